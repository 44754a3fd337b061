"""Keeps one serving process running: starts it, watches it, and starts it again."""

import asyncio
import logging
import signal
import time
from collections.abc import Callable, Mapping
from typing import Any

from cellward.service.control.child import Child
from cellward.service.parts import Part
from plant import InputError, Plant, Site
from plant.alarms import Kind
from plant.link.messages import Alive, Call, Closed, Leaving, Opened, Reply, Request, Stored
from plant.link.stream import Stream
from plant.names import SITE
from plant.support.containing import in_words

log = logging.getLogger(__name__)

HUNG_AFTER_S, UNHEARD_AFTER_S = 10, 30
"""How long it may be silent, and how long before its first word."""
STUCK_AFTER_S, GIVEN_UP_AFTER_S = 20, 120
"""A historian that answers but stores nothing gets an alarm, and then a new start."""
GRACE_S = 5.0
FIRST_BACK_OFF_S, MAX_BACK_OFF_S = 0.5, 16.0
STEADY_AFTER_S = 60.0
"""A process that ran for this long is started again as if it had never failed."""

Methods = Mapping[str, Callable[..., Any]]


class Keeper:
    """It serves one plant, until `retire`. `on_change` is told when `trouble` may have changed."""

    def __init__(
        self,
        part: Part,
        plant: Plant,
        stream: Stream,
        methods: Methods,
        on_change: Callable[[], None],
        stop: asyncio.Event,
    ) -> None:
        self.part, self._plant, self._stream = part, plant, stream
        self._methods, self._on_change, self._stop = methods, on_change, stop
        self.port: int | None = None
        self.trouble: str | None = None
        self.is_settled = False
        """It has opened, or has failed to, at least once."""
        self.number = 0
        """Of the last news that its process has taken up."""
        self._child: Child | None = None
        self._retired, self._must_end = asyncio.Event(), asyncio.Event()
        self._is_open, self._patience_s = False, UNHEARD_AFTER_S

    async def run(self) -> None:
        back_off_s = FIRST_BACK_OFF_S
        while not self._retired.is_set():
            started_s = time.monotonic()
            try:
                await self._run_once()
            except Exception as error:
                self._fail(f"could not be run ({in_words(error)})")
            if time.monotonic() - started_s > STEADY_AFTER_S:
                back_off_s = FIRST_BACK_OFF_S
            await _first_of(back_off_s, self._retired)
            back_off_s = min(2 * back_off_s, MAX_BACK_OFF_S)

    def retire(self) -> None:
        """Its process is sent no more news, and can no longer act on the plant."""
        self._retired.set()
        self._must_end.set()
        if self._child:
            self._stream.close(self._child.outbox)

    async def hand_over_the_backlog(self, within_s: float) -> None:
        """After `retire`: one more process, which stores what the last one did not, and ends."""
        child = self._start()
        self._stream.close(child.outbox)
        await child.end(within_s)

    async def _run_once(self) -> None:
        child = self._start()
        try:
            has_hung = await self._watch(child)
        finally:
            self._stream.close(child.outbox)
        if has_hung:
            self._fail("stopped answering")
            await child.end(0)
        else:
            is_worth_waiting = self._is_open or child.hung_up.is_set()
            self._fail(_fate(await child.end(GRACE_S if is_worth_waiting else 0)))

    def _start(self) -> Child:
        welcome, outbox = self._stream.open(self._site(), keeps_history=self.part is Part.HISTORIAN)
        self._is_open, self._patience_s = False, UNHEARD_AFTER_S
        self._must_end.clear()
        try:
            self._child = Child(self.part, welcome, outbox, self._handle)
        except BaseException:
            self._stream.close(outbox)
            raise
        return self._child

    def _site(self) -> Site:
        """A server that was given any free port comes back on the same one."""
        site = self._plant.site
        if self.port is None:
            return site
        table = getattr(site, self.part).model_copy(update={"port": self.port})
        return site.model_copy(update={self.part.value: table})

    async def _watch(self, child: Child) -> bool:
        """Whether it hangs. Only seconds in which this loop ran count, so a freeze here accuses nobody."""
        stuck_s = 0
        while self._patience_s > 0 and stuck_s < GIVEN_UP_AFTER_S and not child.outbox.has_lost_events:
            stored = self._stream.stored
            if await _first_of(1.0, self._must_end, child.hung_up):
                return False
            self._patience_s -= 1
            was_stuck, stuck_s = stuck_s >= STUCK_AFTER_S, stuck_s + 1 if self._is_stuck_at(stored) else 0
            if (stuck_s >= STUCK_AFTER_S) != was_stuck:
                self._settle(
                    None if was_stuck else f"{self.part.in_words} has stored nothing for {stuck_s} s."
                )
        return True

    def _is_stuck_at(self, stored: int) -> bool:
        """A disk that refuses writes has an alarm of its own, and a new start would not mend it."""
        is_due = self.part is Part.HISTORIAN and self._is_open and not self._stream.is_all_stored
        return is_due and self._stream.stored == stored and not self._plant.book.is_active(SITE, Kind.STORAGE)

    def _handle(self, request: Request) -> None:
        match request:
            case Stored(number):
                self._stream.confirm(number)
            case _ if self._retired.is_set():
                pass
            case Alive(number):
                self._patience_s, self.number = HUNG_AFTER_S, number
            case Call():
                self._answer(request)
            case Opened(port):
                self._is_open, self.port = True, port
                self._settle(None)
            case Closed(reason):
                self._settle(f"{self.part.in_words} stays closed: {reason}")
            case Leaving() if not self._stop.is_set():  # or else the whole service was sent the signal
                self._must_end.set()

    def _answer(self, call: Call) -> None:
        try:
            result = self._methods[call.method](*call.arguments)
        except InputError as error:
            result = error
        if call.call is not None and self._child:
            self._stream.beat()
            self._stream.tell(self._child.outbox, Reply(call.call, result))

    def _fail(self, how: str) -> None:
        if not self._retired.is_set():
            self._settle(f"{self.part.in_words} {how}, and is being started again.")

    def _settle(self, trouble: str | None) -> None:
        if trouble and trouble != self.trouble:
            log.error("%s", trouble)
        self.trouble, self.is_settled = trouble, True
        self._on_change()


def _fate(status: int) -> str:
    if status < 0:
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"ended with status {status}" if status else "ended"


async def _first_of(timeout_s: float, *events: asyncio.Event) -> bool:
    """Whether one of them was set in time."""
    waits = [asyncio.create_task(event.wait()) for event in events]
    try:
        done, _ = await asyncio.wait(waits, timeout=timeout_s, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for wait in waits:
            wait.cancel()
    return bool(done)
