"""The service's side of the historian: snapshots and journals in, and the upkeep of what is stored."""

from historian.store.recording.recorder import Recorder

__all__ = ["Recorder"]
