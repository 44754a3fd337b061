"""A serving process's copy of the plant. Reading it never involves the control process."""

import asyncio
import itertools
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from plant.alarms import AlarmEvent, Kind
from plant.commands import EXPIRES_AFTER_S, AuditRecord, Command, Outcome, Refusal, User
from plant.config import Limits
from plant.link.messages import Call, Message, Reply, Request, Settings, SimulatedFaults, Stored, Welcome
from plant.link.packing import LiveScan, StoredScan, unpack
from plant.link.view import PlantView
from plant.support.alertness import Alertness

REPLY_S = 0.5
"""For the answer to a command that was carried out at its last moment."""
UNANSWERED = Outcome(
    Refusal.EXPIRED,
    f"The control process did not answer within {EXPIRES_AFTER_S:g} s. The command has expired, and will "
    "not be carried out later. Look at the state before you give it again.",
)


class ToldClock:
    """The plant's time as of the last message."""

    def __init__(self, message: Message) -> None:
        self._utc_s, self._monotonic_s = message.utc_s, message.monotonic_s

    def follow(self, message: Message) -> None:
        self._utc_s, self._monotonic_s = message.utc_s, max(self._monotonic_s, message.monotonic_s)

    def utc_s(self) -> float:
        return self._utc_s

    def monotonic_s(self) -> float:
        return self._monotonic_s


class Replica(PlantView):
    """It is also the recorder's `Bookmark`. One thread calls `receive`; `send` must never wait."""

    clock: ToldClock

    def __init__(self, first: Message, send: Callable[[Request], None], alertness: Alertness) -> None:
        welcome = first.content
        assert isinstance(welcome, Welcome)
        super().__init__(welcome.site, ToldClock(first))
        self.run, self.number = welcome.run, welcome.stored
        self.faults = welcome.faults or SimulatedFaults((), ())
        self.last_scan, self.fresh_until_s = unpack(welcome.scan), first.fresh_until_s
        self._shown = self.last_scan
        self._limits, self._welcomed = dict(welcome.limits), first.number
        for alarm in welcome.alarms:
            self.book.keep(alarm)
        self._send, self._alertness = send, alertness
        self._calls = itertools.count()
        self._unanswered: dict[int, Future[Any]] = {}

    def receive(self, message: Message) -> None:
        """News from before the `Welcome` is told to observers, but the replica has it already."""
        with self.lock:
            content, is_new = message.content, message.number > self._welcomed
            if message.number > self.number + 1:
                self._tell(lambda observer: observer.on_gap())
            self.number = message.number
            self.clock.follow(message)
            match content:
                case LiveScan():
                    self.last_scan = unpack(content)
                case StoredScan():
                    self._tell(lambda observer: observer.on_stored(content))
                case AlarmEvent():
                    if is_new:
                        self.book.keep(content.alarm)
                    self._on_alarm(content)
                case AuditRecord():
                    self._tell(lambda observer: observer.on_audit(content))
                case Settings() if is_new:
                    self.site = content.site or self.site
                    self._limits |= content.limits
                case SimulatedFaults():
                    self.faults = content
                case Reply() if answer := self._unanswered.get(content.call):
                    answer.set_result(content.result)
            self.fresh_until_s = message.fresh_until_s
            self.show()

    def show(self) -> None:
        """Tells observers of a new scan, and of the start or end of a stall. Call it in a silence too."""
        with self.lock:
            if (snapshot := self.snapshot) is not self._shown:
                self._shown = snapshot
                self._tell(lambda observer: observer.on_snapshot(snapshot))

    def limits(self, string: str) -> Limits:
        return self._limits[string]

    async def submit(self, command: Command, user: User, via: str) -> Outcome:
        """One that is late already is still sent, so that the journal has it."""
        expires_s = 0.0 if self.is_stalled else self._alertness.earliest_arrival_s() + EXPIRES_AFTER_S
        with suppress(TimeoutError):
            outcome: Outcome = await self.ask("execute", (command, user, via, expires_s), expires_s)
            return outcome
        return UNANSWERED

    async def ask(self, method: str, arguments: tuple[Any, ...], by_s: float) -> Any:
        """Raises `TimeoutError`."""
        call = next(self._calls)
        answer = self._unanswered[call] = Future()
        answer.set_running_or_notify_cancel()  # so that a late reply finds it open
        try:
            self._send(Call(method, arguments, call))
            wait_s = max(by_s - time.monotonic(), 0) + REPLY_S
            return await asyncio.wait_for(asyncio.wrap_future(answer), wait_s)
        except TimeoutError:
            return answer.result(timeout=0)  # it may have come while the event loop was busy
        finally:
            del self._unanswered[call]

    def audit(self, user: str, via: str, action: str, target: str, accepted: bool, reason: str = "") -> None:
        self._send(Call("audit", (user, via, action, target, accepted, reason)))

    def set_condition(self, kind: Kind, source: str, message: str | None) -> None:
        self._send(Call("set_condition", (kind, source, message)))

    def confirm(self, number: int) -> None:
        self._send(Stored(number))
