"""The soak's controllers, each behind a cable that can spoil or hold up its replies."""

import asyncio
import math
import random
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress

import numpy as np

from plant.columns import Floats
from plant.config import StringConfig
from plant.field import Outputs, Reading
from simulator import ModelledController, SimulatedBank, serve

STALE_AFTER_S = 4.0
"""A value is wrongly good if its controller last showed it this long ago. Links stay dead for longer."""


def fingerprint(cell_voltages_v: Floats | Sequence[float]) -> bytes:
    return np.round(np.nan_to_num(np.asarray(cell_voltages_v, float)) * 1000).astype(np.int16).tobytes()


class Witness:
    """A controller that measures when it is asked, and remembers when it showed each measurement."""

    def __init__(self, config: StringConfig, seed: int) -> None:
        self.string = ModelledController(config, seed)
        self._shown_s: dict[bytes, float] = {}
        self.garbled, self.stall_s = False, 0.0
        self.distort: Callable[[Reading], Reading] | None = None
        self._bank, self._last_s = SimulatedBank([self.string]), time.monotonic()

    def read(self) -> Reading | None:
        now_s = time.monotonic()
        self._bank.step(now_s - self._last_s, 0.0)
        self._last_s = now_s
        reading, distort = self.string.read(), self.distort
        if reading and distort:
            reading = distort(reading)
        if reading and reading.cell_voltages_v is not None:
            self._shown_s[fingerprint(reading.cell_voltages_v)] = now_s
        return reading

    def write(self, outputs: Outputs) -> None:
        self.string.write(outputs)

    def shown_s(self, mark: bytes) -> float:
        """When these voltages were shown, or minus infinity.

        The cells take two reads. After a stall between them, the second is of a later measurement.
        """
        if mark in self._shown_s:
            return self._shown_s[mark]
        marks, times = zip(*self._shown_s.copy().items(), strict=True)
        shown_mv = np.frombuffer(b"".join(marks), np.int16).reshape(len(marks), -1)
        same, times_s = shown_mv == np.frombuffer(mark, np.int16), np.array(times)
        leading = same.argmin(axis=1)
        first_s = float(times_s[leading.argmax()])
        soon_after = (times_s > first_s) & (times_s < first_s + STALE_AFTER_S)
        return first_s if same[soon_after, leading.max() :].all(axis=1).any() else -math.inf


def _garbage(reply: bytes, chance: random.Random) -> bytes:
    """Noise, half a reply, or a reply for another request. Modbus TCP has no checksum, so a flipped
    data bit is not among them: that is left to TCP."""
    other_request = bytes([reply[0] ^ 0x55]) + reply[1:9] + chance.randbytes(max(len(reply) - 9, 0))
    return chance.choice([chance.randbytes(len(reply)), reply[: len(reply) // 2], other_request])


async def _cable(witness: Witness, port: int, chance: random.Random) -> asyncio.Server:
    async def carry(source: asyncio.StreamReader, sink: asyncio.StreamWriter, replies: bool) -> None:
        with suppress(OSError):
            while data := await source.read(4096):
                if replies and witness.stall_s and chance.random() < 0.25:  # so, any reply of a poll
                    stall_s, witness.stall_s = witness.stall_s, 0.0
                    await asyncio.sleep(stall_s)
                spoil = replies and witness.garbled and chance.random() < 0.5
                sink.write(_garbage(data, chance) if spoil else data)
        sink.close()

    async def connect(from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        from_device, to_device = await asyncio.open_connection("127.0.0.1", port)
        with suppress(asyncio.CancelledError):
            await asyncio.gather(carry(from_client, to_device, False), carry(from_device, to_client, True))

    return await asyncio.start_server(connect, "127.0.0.1", 0)


@asynccontextmanager
async def field(witnesses: dict[str, Witness], seed: int) -> AsyncIterator[dict[str, int]]:
    """Yields the port at which each string is reached."""
    async with serve([(w.string.config, w) for w in witnesses.values()]) as ports, AsyncExitStack() as cables:
        reached = {}
        for name, witness in witnesses.items():
            cable = await _cable(witness, ports[name], random.Random(f"{seed} {name}"))
            cables.callback(cable.close)
            reached[name] = cable.sockets[0].getsockname()[1]
        yield reached
