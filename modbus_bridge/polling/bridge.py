"""Polling every string of a site, once a scan."""

import asyncio
import logging
from collections.abc import Mapping
from contextlib import suppress
from time import monotonic
from typing import Self

from modbus_bridge.polling.bus import Bus, Unit
from modbus_bridge.polling.reader import Reader
from modbus_bridge.polling.writer import Writer
from modbus_bridge.profiles.loading import load_profile
from modbus_bridge.profiles.schema import Profile
from modbus_bridge.wire.pdu import LinkError, NoReplyError, RefusedError
from plant.config import Site, StringConfig
from plant.field import Abilities, FieldPort, LinkHealth

log = logging.getLogger(__name__)

WAVE = 12
"""Strings that start together. A reply waits behind those of its own wave, not the whole site's."""
START_SHARE = 0.5
"""Every string has started within this share of the scan, however slow the earlier ones are."""
READ_SHARE = 0.8
"""Reading stops at this share of the scan, which leaves time for the commands."""
FAILING_SHARE = 0.125
"""The scan waits only this share for a string whose last poll failed. A later answer counts next time."""
MIN_READ_S = 0.3
"""A string is never given less, so that a busy computer does not pass for a slow bus."""
SLOW_SHARE = 0.2
"""A bus that needs more of the scan than this at best is slow: a round with the counters may not fit."""
REST_TIMEOUTS = 8
"""A silent unit on a shared bus is left alone for so many of its time-outs, since each holds up the rest."""


class _String:
    def __init__(self, config: StringConfig, profile: Profile, bus: Bus, phase: int, scan_s: float) -> None:
        self.name, self._scan_s = config.name, scan_s
        self._unit = Unit(bus, config, profile)
        self._address = f"{config.address} unit {self._unit.id}"
        self._reader = Reader(self._unit, config, profile, config.cells, phase=phase)
        self._writer = Writer(self._reader, config.device_settings)
        self._last_error = ""
        self._logged: set[str] = set()
        self._failures = 0
        self._rest_until_s = 0.0
        self.task: asyncio.Task[None] | None = None

    @property
    def is_failing(self) -> bool:
        return self._failures > 0

    @property
    def is_slow(self) -> bool:
        return self.is_failing or self._reader.is_slow

    async def poll(self, port: FieldPort, by_s: float) -> None:
        """An error of our own in reading or writing this string costs its poll, and no other."""
        try:
            await self._poll(port, by_s)
        except Exception as error:
            port.break_down(self.name, error)

    async def _poll(self, port: FieldPort, by_s: float) -> None:
        if monotonic() < self._rest_until_s:
            port.fail(self.name, self._health())
            return
        try:
            reading = await self._reader.read(max(by_s, monotonic() + MIN_READ_S))
        except LinkError as error:
            self._note(str(error))
            self._failures += 1
            is_silent = isinstance(error, NoReplyError) or (
                isinstance(error, RefusedError) and error.is_silence
            )
            if is_silent and self._failures > 1 and self._unit.bus.units > 1:
                self._rest_until_s = monotonic() + REST_TIMEOUTS * self._unit.timeout_s
            if outputs := port.fail(self.name, self._health()):
                with suppress(LinkError):  # the outage is in the log already
                    await self._writer.switch_blind(outputs)
            return
        if self._failures:
            log.info("%s answers again after %d failed polls", self.name, self._failures)
            self._failures = 0
            self._logged.clear()
        for refusal in self._reader.refused.values():
            self._note(str(refusal))
        outputs = port.accept(self.name, reading, self._health())
        if outputs is not None:
            try:
                await self._writer.write(outputs, reading)
            except LinkError as error:
                self._note(f"write failed: {error}")

    def _note(self, error: str) -> None:
        """Logs each fault once, and only the first of an outage."""
        if error not in self._logged and not self._failures:
            self._logged.add(error)
            log.warning("%s (%s): %s", self.name, self._address, error)
        self._last_error = error

    def _health(self) -> LinkHealth:
        counts = self._unit.counts
        return LinkHealth(
            address=self._address,
            requests=counts.requests,
            timeouts=counts.timeouts,
            exceptions=counts.exceptions,
            bad_replies=counts.bad_replies,
            reconnects=max(self._unit.bus.connections - 1, 0),
            writes=counts.writes,
            latency_ms=self._unit.latency_s * 1000,
            cell_period_s=self._reader.round_polls * self._scan_s,
            last_error=self._last_error,
            slow_bus=sum(self._unit.bus.round_s.values()) > SLOW_SHARE * self._scan_s,
        )


async def _wait_for(strings: list[_String], until_s: float) -> None:
    if running := [string.task for string in strings if string.task and not string.task.done()]:
        await asyncio.wait(running, timeout=max(until_s - monotonic(), 0))


class Bridge:
    """Connections are made by the first poll that needs them, and again by the first after a loss."""

    def __init__(self, site: Site, port: FieldPort, profiles: Mapping[str, Profile] | None = None) -> None:
        """Without `profiles`, it reads those that the strings name."""
        self._port = port
        self._buses: dict[str, Bus] = {}
        self._strings: list[_String] = []
        profiles = profiles or {
            name: load_profile(name) for name in {string.profile for string in site.strings}
        }
        for index, config in enumerate(site.strings):
            profile = profiles[config.profile]
            if config.address not in self._buses:
                self._buses[config.address] = Bus(config, profile)
            self._strings.append(
                _String(config, profile, self._buses[config.address], index, site.site.scan_s)
            )
            commands = profile.commands
            abilities = Abilities(
                cell_balancing=commands.balance is not None,
                balancing_switch=commands.balancing_switch is not None,
                contactors=commands.contactors is not None,
                precharges_itself=commands.contactors is None or commands.contactors.precharge is None,
            )
            port.describe(config.name, abilities)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        tasks = [string.task for string in self._strings if string.task]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        for bus in self._buses.values():
            bus.close()

    async def poll(self, within_s: float) -> None:
        """Poll each string that is not still busy, and wait for them for at most `within_s`."""
        start_s = monotonic()
        self._reap()
        idle = [string for string in self._strings if string.task is None]
        slow, quick = [s for s in idle if s.is_slow], [s for s in idle if not s.is_slow]
        by_s = start_s + READ_SHARE * within_s
        self._start(slow, by_s)
        for first in range(0, len(quick), WAVE):
            wave = self._start(quick[first : first + WAVE], by_s)
            if first + WAVE < len(quick):
                await asyncio.wait(wave, timeout=START_SHARE * within_s * WAVE / len(quick))
        await _wait_for([string for string in self._strings if not string.is_failing], start_s + within_s)
        await _wait_for(self._strings, start_s + FAILING_SHARE * within_s)
        self._reap()

    def _start(self, strings: list[_String], by_s: float) -> list[asyncio.Task[None]]:
        tasks = []
        for string in strings:
            string.task = asyncio.create_task(string.poll(self._port, by_s), name=f"poll {string.name}")
            tasks.append(string.task)
        return tasks

    def _reap(self) -> None:
        for string in self._strings:
            if string.task is not None and string.task.done():
                task, string.task = string.task, None
                task.result()
