"""Turns the failures of the historian's jobs into alarms."""

import logging
import sqlite3
import threading
from collections.abc import Callable

from historian.store.damage import is_corruption
from historian.store.forwarding.client import ForwardingError
from plant.alarms import Kind
from plant.link.view import PlantView
from plant.names import SITE
from plant.support.errors import InputError

_EXPECTED = (OSError, sqlite3.Error, InputError, ForwardingError)

log = logging.getLogger(__name__)


class StoppedError(Exception):
    """Ends a job early, and is no failure."""


class Health:
    """An alarm shows the oldest trouble of its kind, and clears when none is left."""

    def __init__(self, plant: PlantView) -> None:
        self._plant = plant
        self._troubles: dict[Kind, dict[str, str]] = {}
        self._noting = threading.Lock()
        self.catalog_is_damaged = False

    def attempt(self, job: str, work: Callable[[], object], kind: Kind = Kind.STORAGE) -> bool:
        """No failure ends a thread: the work is tried again in its next round."""
        try:
            work()
        except StoppedError:
            return False
        except Exception as error:
            self.catalog_is_damaged |= is_corruption(error)
            message = f"{job} failed: {getattr(error, 'strerror', None) or error}"
            if not self.is_failing(job, kind):
                log.error("%s", message, exc_info=not isinstance(error, _EXPECTED))
                self.note(job, message, kind)
            return False
        self.note(job, None, kind)
        return True

    def is_failing(self, job: str, kind: Kind = Kind.STORAGE) -> bool:
        return job in self._troubles.get(kind, ())

    def note(self, job: str, trouble: str | None, kind: Kind = Kind.STORAGE) -> None:
        # A kind's first note always reaches the plant, to clear an alarm restored from an earlier run.
        if kind in self._troubles and self._troubles[kind].get(job) == trouble:
            return
        with self._noting:
            troubles = self._troubles.setdefault(kind, {})
            if trouble is None:
                troubles.pop(job, None)
            else:
                troubles[job] = trouble
            self._plant.set_condition(kind, SITE, next(iter(troubles.values()), None))
