"""Tells whether the plant has changed, and whether it still scans."""

from plant import Quality, Snapshot
from plant.alarms import AlarmEvent
from plant.clock import Clock
from plant.commands import AuditRecord
from plant.link.view import PlantView
from plant.protocols import Observer

STOPPED_AFTER_SCANS = 3
STOPPED_AFTER_S = 5.0


class Pulse(Observer):
    """All that the HMI does on the plant's thread is to count."""

    def __init__(self, plant: PlantView, wall_clock: Clock) -> None:
        self._plant, self._clock = plant, wall_clock
        self._last_scan_s = wall_clock.monotonic_s()
        self.changes = 0

    def on_snapshot(self, snapshot: Snapshot) -> None:
        if snapshot.freshness is Quality.GOOD:
            self._last_scan_s = self._clock.monotonic_s()
        self.changes += 1

    def on_alarm(self, event: AlarmEvent) -> None:
        self.changes += 1

    def on_audit(self, record: AuditRecord) -> None:
        self.changes += 1

    @property
    def scanning(self) -> bool:
        patience_s = max(STOPPED_AFTER_SCANS * self._plant.site.site.scan_s, STOPPED_AFTER_S)
        return not self._plant.is_stalled and self._clock.monotonic_s() - self._last_scan_s <= patience_s
