"""`cellward replay`: the whole stack on a recorded log, one scan a row, on the log's clock."""

import asyncio
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import Progress

from cellward.service.control.claims import check_ports, hold_folder
from cellward.service.control.scanning import on_signals, rest
from cellward.service.control.serving_side import ServingSide
from cellward.service.control.stack import Stack, assemble
from cellward.service.local import local_site, scratch_folder, served_at, welcome
from cellward.service.log import say
from cellward.service.parts import Part
from cellward.service.recorded_pack import (
    LONGEST_GAP_ROWS,
    STRING,
    Pack,
    readings,
    string_table,
    usual_step_s,
)
from historian.samples import Samples
from plant import InputError
from plant.alarms import Kind
from plant.clock import ManualClock
from plant.field import Reading
from plant.names import SITE
from simulator import ReplayedController, serve

POLL_S = 10.0
POLL_TRIES = 100
LOOK_S, PATIENCE_S = 0.01, 60.0


async def run_replay(
    log: Path,
    samples: Samples,
    pack: Pack,
    speed: float,
    data: Path | None,
    ports: tuple[int, int, int],
    stay: bool,
) -> None:
    stop, table = on_signals(), string_table(samples, pack) | {"timeout_s": POLL_S / 2}
    scan_s = min(max(usual_step_s(samples), 0.05), 3600)
    with scratch_folder(data) as folder:
        site = local_site(
            str(log), f"Replay of {log.name}"[:200], folder, scan_s, ports, [table], historian={"keep": True}
        )
        check_ports(site, None)
        print(f"Replaying as {table['chemistry']} cells of {table['capacity_ah']:g} Ah.", file=sys.stderr)
        clock, controller = (
            ManualClock(float(samples.time_s[0])),
            ReplayedController(next(readings(samples))),
        )
        with hold_folder(folder):
            async with (
                serve([(site.strings[0], controller)]) as string_ports,
                ServingSide(stop) as serving,
                assemble(served_at(site, dict(string_ports)), clock, serving, keep_state=False) as stack,
            ):
                rows = await _Player(stack, controller, clock, stop).play(samples, speed)
                say(f"replayed {rows} of {len(samples.time_s)} rows")
                if stay and not stop.is_set():
                    print("The servers go on showing the last row. Ctrl+C stops them.", file=sys.stderr)
                    await stop.wait()


@dataclass(frozen=True)
class _Player:
    stack: Stack
    controller: ReplayedController
    clock: ManualClock
    stop: asyncio.Event

    async def play(self, samples: Samples, speed: float) -> int:
        """Falls behind `speed` rather than skip a row. Returns how many were played."""
        steps_s = np.diff(samples.time_s, append=samples.time_s[-1])
        waits_s = np.minimum(steps_s, LONGEST_GAP_ROWS * usual_step_s(samples)) / speed
        console = Console(stderr=True)
        bar = Progress(
            console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
        )
        task, due_s = bar.add_task("Replaying", total=len(waits_s)), time.monotonic()
        try:
            for row, reading in enumerate(readings(samples)):
                await self._wait_until(lambda: self.stack.serving.stream.has_room)
                if self.stop.is_set():
                    return row
                await self._scan(float(samples.time_s[row]), reading)
                if row == 0:
                    await self._wait_until(lambda: self.stack.serving.has_caught_up)
                    await welcome(self.stack)
                    due_s = time.monotonic()
                    bar.start()
                bar.advance(task)
                due_s = max(due_s + waits_s[row], time.monotonic() - 1.0)
                await rest(due_s - time.monotonic(), self.stop)
        finally:
            bar.stop()
        await self._wait_until(lambda: self.stack.serving.has_caught_up)
        return len(waits_s)

    async def _wait_until(self, is_done: Callable[[], bool]) -> None:
        """A log can wait for the serving side, as a battery cannot. It does not wait for a full disk."""
        since_s, historian = time.monotonic(), self.stack.serving.keepers[Part.HISTORIAN]
        while not (is_done() or self.stop.is_set()):
            if historian.trouble and time.monotonic() - since_s > PATIENCE_S:
                raise InputError(f"The log cannot be stored. {historian.trouble}")
            if (storage := self.stack.plant.book.get(SITE, Kind.STORAGE)).active:
                raise InputError(f"{self.stack.plant.site.site.data}: {storage.message}")
            await rest(LOOK_S, self.stop)

    async def _scan(self, time_s: float, reading: Reading) -> None:
        plant = self.stack.plant
        self.controller.reading, before = reading, plant.strings[STRING].guard.reading
        self.clock.advance_to(time_s)
        for _ in range(POLL_TRIES):
            await self.stack.bridge.poll(POLL_S)
            if plant.strings[STRING].guard.reading is not before:
                plant.scan()
                return
            await asyncio.sleep(0.1)
        raise InputError(f"The replayed controller does not answer: {plant.strings[STRING].link.last_error}")
