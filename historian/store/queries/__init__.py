"""History as tables, for people: by cell and range, or in SQL, as a frame or streamed to a file."""

from historian.store.queries.history import History

__all__ = ["History"]
