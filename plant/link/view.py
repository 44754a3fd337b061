"""What the plant and its replicas have in common, and all that a server may ask of either."""

import logging
import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable

from plant.alarms import DIAGNOSES, Alarm, AlarmEvent, Kind
from plant.alarms.book import AlarmBook
from plant.clock import Clock
from plant.commands import Command, Outcome, User
from plant.config import Limits, Site
from plant.link.stalling import stalled
from plant.names import SITE, source_parts
from plant.protocols import Observer
from plant.snapshot import Snapshot

log = logging.getLogger(__name__)


class PlantView(ABC):
    """Thread-safe. Nothing that holds `lock` waits for a device, a client or the disk."""

    last_scan: Snapshot
    """As it was published, however long ago."""

    def __init__(self, site: Site, clock: Clock) -> None:
        self.site, self.clock = site, clock
        self.lock = threading.RLock()
        self.book = AlarmBook(clock, self._on_alarm)
        self.fresh_until_s = math.inf
        """The computer's monotonic time at which, with no further word, the scan counts as stalled."""
        self._observers: tuple[Observer, ...] = ()
        self._stalled: tuple[Snapshot, Snapshot] | None = None

    @property
    def is_stalled(self) -> bool:
        return time.monotonic() > self.fresh_until_s

    @property
    def snapshot(self) -> Snapshot:
        """Of the last scan. While the scan is stalled, every value is stale and no current is allowed."""
        is_stalled, latest, known = self.is_stalled, self.last_scan, self._stalled
        if not is_stalled:
            self._stalled = None
            return latest
        if known is None or known[0] is not latest:
            known = self._stalled = (latest, stalled(latest))
        return known[1]

    def subscribe(self, observer: Observer) -> list[Alarm]:
        """Returns the retained alarms as they stand just before the first event that it will be told."""
        with self.lock:
            self._observers += (observer,)
            return self.book.retained()

    def unsubscribe(self, observer: Observer) -> None:
        with self.lock:
            self._observers = tuple(other for other in self._observers if other is not observer)

    def alarms(self) -> list[Alarm]:
        """Those that belong on an operator's list."""
        with self.lock:
            return self.book.retained()

    def alarm(self, identity: str) -> Alarm | None:
        """Any alarm that the site's topology has, retained or not."""
        source, _, name = identity.rpartition(".")
        kind = next((kind for kind in Kind if kind == name), None)
        if kind is None or DIAGNOSES[kind].scope != self._scope_of(source):
            return None
        with self.lock:
            return self.book.get(source, kind)

    @abstractmethod
    def limits(self, string: str) -> Limits:
        """As now in force, with engineers' changes."""

    @abstractmethod
    async def submit(self, command: Command, user: User, via: str) -> Outcome:
        """Hands a command to `Plant.execute`. When it returns, the view shows the alarms and limits left."""

    @abstractmethod
    def audit(self, user: str, via: str, action: str, target: str, accepted: bool, reason: str = "") -> None:
        """Journal something that is not a command, such as a login."""

    @abstractmethod
    def set_condition(self, kind: Kind, source: str, message: str | None) -> None:
        """Raise, or with `None` clear, an alarm that was found outside the plant."""

    def _on_alarm(self, event: AlarmEvent) -> None:
        self._tell(lambda observer: observer.on_alarm(event))

    def _tell(self, call: Callable[[Observer], None]) -> None:
        for observer in self._observers:
            try:
                call(observer)
            except Exception:  # a fault in one observer must not stop protection, or the others
                log.exception("%s failed", type(observer).__name__)

    def _scope_of(self, source: str) -> str | None:
        string, cell = source_parts(source)
        if config := self.site.by_name.get(string):
            return "string" if cell is None else "cell" if 1 <= cell <= config.cells else None
        return "bank" if source in self.site.banks else "site" if source == SITE else None
