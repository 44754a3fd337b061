"""The control process's side: it numbers all that the plant publishes, and queues it for each reader."""

import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from plant.alarms import AlarmEvent
from plant.commands import AuditRecord
from plant.config import Limits, Site
from plant.link.buffer import Buffer, room_for_history, room_for_live
from plant.link.messages import Message, News, Settings, SimulatedFaults, Stop, Welcome
from plant.link.packing import LiveScan, StoredScan, pack
from plant.link.stalling import STALLED_AFTER_S
from plant.link.view import PlantView
from plant.protocols import FaultPanel, Observer
from plant.snapshot import Snapshot

BATCH_CELLS, GATHER_S = 50_000, 0.02


class Outbox:
    """What one reader has yet to be sent. Putting never waits."""

    def __init__(self, room: int, keeps_history: bool) -> None:
        self.keeps_history = keeps_history
        self.has_lost_events = False
        """Then the reader's alarms are wrong, and it has to start again."""
        self.waiting: Buffer[Message] = Buffer(room)
        self._count = 0
        self._changed = threading.Condition(threading.Lock())

    def put(self, message: Message) -> None:
        is_scan = _cells_in(message) > 0
        with self._changed:
            self._count += 1
            self.has_lost_events |= self.waiting.put(self._count, message, is_scan) and not is_scan
            self._changed.notify()

    def __iter__(self) -> Iterator[list[Message]]:
        """Blocks between batches, and ends with `Stop`. Scans that come fast, as in a replay, go together."""
        while True:
            batch, cells = [], 0
            with self._changed:
                self._changed.wait_for(lambda: self.waiting)
                while self.waiting and cells < BATCH_CELLS:
                    batch.append(self.waiting.pop()[1])
                    cells += _cells_in(batch[-1])
            is_last = any(isinstance(message.content, Stop) for message in batch)
            yield batch
            if is_last:
                return
            if 0 < cells < BATCH_CELLS:
                time.sleep(GATHER_S)


def _cells_in(message: Message) -> int:
    scan = message.content.stored if isinstance(message.content, LiveScan) else message.content
    return len(scan.cells["quality"]) if isinstance(scan, StoredScan) else 0


class Stream(Observer):
    """It outlasts a reload, as does its backlog: what the history has not yet confirmed as stored."""

    _plant: PlantView

    def __init__(self, panel: FaultPanel | None = None) -> None:
        self._panel = panel
        self._faults = self._look_at_panel()
        self.number = self.stored = self._to_store = 0
        self.backlog: Buffer[Message] = Buffer(0)
        self._run = secrets.randbits(63)
        self._outboxes: list[Outbox] = []

    @contextmanager
    def following(self, plant: PlantView) -> Iterator[None]:
        self._plant, self.backlog.room = plant, room_for_history(plant.site)
        plant.subscribe(self)
        try:
            yield
        finally:
            plant.unsubscribe(self)

    def open(self, site: Site, keeps_history: bool) -> tuple[Message, Outbox]:
        """A new reader's `Welcome`, and all that follows. For the history, that starts with the backlog."""
        plant = self._plant
        with plant.lock:
            scan = pack(plant.last_scan)
            limits = {name: plant.limits(name) for name in site.by_name}
            welcome = self._message(
                Welcome(self._run, self.stored, site, scan, plant.alarms(), limits, self._faults)
            )
            room = max(self.backlog.room, self.backlog.scans) if keeps_history else room_for_live(site)
            outbox = Outbox(room, keeps_history)
            for _, message in self.backlog if keeps_history else ():
                outbox.put(message)
            self._outboxes.append(outbox)
        return welcome, outbox

    def tell(self, outbox: Outbox, content: Any) -> None:
        """Something for one reader alone, after all the news so far."""
        with self._plant.lock:
            outbox.put(self._message(content))

    def close(self, outbox: Outbox) -> None:
        with self._plant.lock:
            if outbox in self._outboxes:
                self._outboxes.remove(outbox)
                self.tell(outbox, Stop())

    def beat(self) -> None:
        """Tells readers that have nothing else coming the time, and that this process is running."""
        before, self._faults = self._faults, self._look_at_panel()
        for outbox in self._outboxes:
            if self._faults != before:
                self.tell(outbox, self._faults)
            elif not outbox.waiting:
                self.tell(outbox, None)

    def _look_at_panel(self) -> SimulatedFaults | None:
        panel = self._panel
        return SimulatedFaults(tuple(panel.kinds()), tuple(panel.active())) if panel else None

    def confirm(self, number: int) -> None:
        with self._plant.lock:
            self.stored = max(self.stored, number)
            self.backlog.forget(number)

    @property
    def is_all_stored(self) -> bool:
        return self.stored >= self._to_store

    @property
    def has_room(self) -> bool:
        """For a replay, which can wait for its readers."""
        return not (
            self.backlog.is_half_full or any(outbox.waiting.is_half_full for outbox in self._outboxes)
        )

    def on_snapshot(self, snapshot: Snapshot) -> None:
        self._publish(pack(snapshot))

    def on_alarm(self, event: AlarmEvent) -> None:
        self._publish(event)

    def on_audit(self, record: AuditRecord) -> None:
        self._publish(record)

    def on_settings(self, site: Site | None, limits: dict[str, Limits]) -> None:
        self._publish(Settings(site, limits))

    def _publish(self, news: News) -> None:
        self.number += 1
        if not isinstance(news, Settings):  # the history has no place for those, so it never confirms one
            self._to_store = self.number
        live = kept = self._message(news)
        if isinstance(news, LiveScan):
            kept = replace(live, content=news.stored)
        self.backlog.put(self.number, kept, is_scan=kept is not live)
        for outbox in self._outboxes:
            outbox.put(kept if outbox.keeps_history else live)

    def _message(self, content: Any) -> Message:
        """However seldom scans are due, a control process that falls silent is soon taken for stalled."""
        plant = self._plant
        fresh_until_s = min(plant.fresh_until_s, time.monotonic() + STALLED_AFTER_S)
        return Message(self.number, plant.clock.utc_s(), plant.clock.monotonic_s(), fresh_until_s, content)
