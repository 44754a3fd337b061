"""Alarms that wait for the core's `Delay`, and go on after a restart from where the book has them."""

from core_rs.protection import Delay
from plant.alarms import Kind
from plant.alarms.book import AlarmBook, Condition


class DelayedAlarm:
    """It keeps its first words while it lasts, unless it `rewords`."""

    def __init__(self, book: AlarmBook, source: str, kind: Kind, rewords: bool = False) -> None:
        self._book, self._source, self._kind, self._rewords = book, source, kind, rewords
        self.is_on = book.is_active(source, kind)
        self._delay = Delay(True) if self.is_on else None
        """Most alarms never have anything to count."""

    def step(self, elapsed_s: float, found: Condition | None, on_s: float, off_s: float) -> None:
        if self._delay is None:
            if found is None:
                return
            self._delay = Delay(False)
        was_on, self.is_on = self.is_on, self._delay.step(elapsed_s, found is not None, on_s, off_s)
        if self.is_on != was_on or (self.is_on and found and self._rewords):
            self._book.report(self._source, self._kind, found)


def level_of(book: AlarmBook, source: str, kind: Kind) -> int:
    alarm = book.get(source, kind)
    return int(alarm.level or 0) if alarm.active else 0
