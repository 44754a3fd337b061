"""A SunSpec device for each bank and string: its chain of models, and what writing to it does."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from typing import NamedTuple

from pymodbus.constants import ExcCodes

from modbus_bridge.sunspec import points
from modbus_bridge.sunspec.models import Model, Values, symbols
from modbus_bridge.sunspec.points import CONNECT, DISABLE, DISCONNECT, ENABLE, Filled
from plant import Plant, Quality, Snapshot
from plant.alarms import Kind
from plant.commands import (
    ChangeLimit,
    Command,
    Connect,
    Disconnect,
    Isolate,
    Refusal,
    ResetTrip,
    ReturnToService,
    User,
)
from plant.config import StringConfig
from plant.config.services.sunspec import SunspecConfig

BASE = 40000
MARKER, END = b"SunS", b"\xff\xff\x00\x00"
INVERTER_STATES = (1, 2, 3)
_ORDERS: dict[str, Mapping[int, type[Command]]] = {
    **{point: {CONNECT: Connect, DISCONNECT: Disconnect} for point in ("SetOp", "SetCon", "StrSetCon")},
    **{point: {ENABLE: ReturnToService, DISABLE: Isolate} for point in ("SetEna", "StrSetEna")},
}
_CODES = {Refusal.INVALID: ExcCodes.ILLEGAL_VALUE, Refusal.EXPIRED: ExcCodes.DEVICE_BUSY}


class ModbusRefusal(Exception):  # noqa: N818
    def __init__(self, code: ExcCodes) -> None:
        self.code = code


@dataclass
class Block:
    """One model, encoded at most once a scan, and only when somebody reads it."""

    model: Model
    repeats: int
    fill: Callable[[Snapshot], Filled]
    encoded: bytes = b""
    of: tuple[int, Quality] | None = None
    """The scan that `encoded` shows, and its freshness."""

    @property
    def size(self) -> int:
        return self.model.size(self.repeats)


class Writer(NamedTuple):
    user: User
    expires_s: float


Action = Callable[[Writer], None]


class Unit:
    def __init__(
        self, plant: Plant, config: SunspecConfig, name: str, strings: Sequence[StringConfig]
    ) -> None:
        self.name = name
        self._plant, self._config, self._strings = plant, config, strings
        self._scales = points.scales(strings)
        self._sign = 1 if config.current_positive == "discharge" else -1
        common = {"Mn": "Cellward", "Md": type(self).__name__, "Vr": _version(), "SN": name}
        self._blocks = [Block(Model.load(1), 0, lambda _: (common, ()))]

    def read(self, address: int, count: int) -> bytes:
        snapshot = self._plant.snapshot
        shown = (snapshot.scan, snapshot.freshness)
        start, image = address - BASE, bytearray(MARKER)
        for block in self._blocks:
            wanted = len(image) // 2 < start + count and start < len(image) // 2 + block.size
            if wanted and block.of != shown:
                fixed, repeats = block.fill(snapshot)
                block.encoded, block.of = block.model.encode({**self._scales, **fixed}, repeats), shown
            image += block.encoded if wanted else bytes(2 * block.size)
        image += END
        if start < 0 or 2 * (start + count) > len(image):
            raise ModbusRefusal(ExcCodes.ILLEGAL_ADDRESS)
        return bytes(image[2 * start : 2 * (start + count)])

    def write(self, address: int, words: Sequence[int], writer: Writer) -> None:
        """Every word is checked before any is acted on."""
        for action in [self._action_at(address + n, word) for n, word in enumerate(words)]:
            action(writer)
        for block in self._blocks:
            block.of = None

    def _action_at(self, address: int, word: int) -> Action:
        offset = address - BASE - len(MARKER) // 2
        for block in self._blocks:
            if 0 <= offset < block.size:
                point, repeat = block.model.point_at(offset)
                return self._action(point.name, repeat, word * point.unit(self._scales))
            offset -= block.size
        raise ModbusRefusal(ExcCodes.ILLEGAL_ADDRESS)

    def _action(self, point: str, repeat: int, value: float) -> Action:
        if point not in _ORDERS:
            raise ModbusRefusal(ExcCodes.ILLEGAL_ADDRESS)
        _require(value in _ORDERS[point])
        target = self._strings[repeat].name if point.startswith("Str") else self.name
        return partial(self._execute, _ORDERS[point][int(value)](target))

    def _execute(self, command: Command, writer: Writer) -> None:
        refusal = self._plant.execute(command, writer.user, "sunspec", writer.expires_s).refusal
        if refusal not in (None, Refusal.ALREADY):
            raise ModbusRefusal(_CODES.get(refusal, ExcCodes.DEVICE_FAILURE))


class Bank(Unit):
    def __init__(self, plant: Plant, config: SunspecConfig, name: str) -> None:
        super().__init__(plant, config, name, plant.site.banks[name])
        self._heartbeat: int | None = None
        self._inverter_state = INVERTER_STATES[0]
        self._beat_s = plant.clock.monotonic_s() if plant.banks[name].expects_heartbeat else math.inf
        if plant.book.is_active(name, Kind.WATCHDOG):  # from before a restart
            self._beat_s = -math.inf
        self._blocks += [
            Block(Model.load(802), 0, lambda snapshot: (self._battery(snapshot), ())),
            Block(Model.load(803), len(self._strings), self._bank_of_strings),
        ]

    def watch(self) -> None:
        timeout_s = self._config.heartbeat_timeout_s
        silent = self._plant.clock.monotonic_s() - self._beat_s > timeout_s
        message = f"{self.name}: the inverter's heartbeat has stood still for {timeout_s:g} s"
        self._plant.set_condition(Kind.WATCHDOG, self.name, message if silent else None)

    def _battery(self, snapshot: Snapshot) -> Values:
        names = [string.name for string in self._strings]
        states, limits = [snapshot.strings[n] for n in names], [self._plant.limits(n) for n in names]
        alarms = [
            alarm for alarm in self._plant.alarms() if alarm.string in names or alarm.source == self.name
        ]
        return {
            **points.battery(snapshot.banks[self.name], states, self._strings, limits, alarms, self._sign),
            **({} if snapshot.scan else {"State": symbols(802, "State")["INITIALIZING"]}),
            "LocRemCtl": not self._config.allow_writes,
            "Hb": int(snapshot.time_s) % 0xFFFF,  # by the scan, so it stands still if scanning does
            "CtrlHb": self._heartbeat or 0,
            "SetInvState": self._inverter_state,
        }

    def _bank_of_strings(self, snapshot: Snapshot) -> Filled:
        states = [snapshot.strings[string.name] for string in self._strings]
        return points.bank_of_strings(snapshot.banks[self.name], states, self._plant.alarms(), self._sign)

    def _action(self, point: str, repeat: int, value: float) -> Action:
        match point:
            case "CtrlHb":
                return lambda _: self._beat(int(value))
            case "SetInvState":
                _require(value in INVERTER_STATES)
                return lambda _: setattr(self, "_inverter_state", int(value))
            case "AlmRst":
                _require(value in (0, 1))
                return partial(self._execute, ResetTrip(self.name)) if value else lambda _: None
            case "SocRsvMax" | "SoCRsvMin":
                limit = "soc_high_pct" if point == "SocRsvMax" else "soc_low_pct"
                return partial(self._execute, ChangeLimit(self.name, limit, round(value, 1)))
        return super()._action(point, repeat, value)

    def _beat(self, heartbeat: int) -> None:
        """The first write arms the watchdog, whatever its value. Only a change feeds it."""
        if self._beat_s == math.inf or self._heartbeat not in (None, heartbeat):
            self._beat_s = self._plant.clock.monotonic_s()
        self._heartbeat, self._plant.banks[self.name].expects_heartbeat = heartbeat, True


class String(Unit):
    def __init__(self, plant: Plant, config: SunspecConfig, string: StringConfig) -> None:
        super().__init__(plant, config, string.name, [string])
        self._index = [s.name for s in plant.site.banks[string.bank]].index(string.name) + 1
        self._blocks.append(Block(Model.load(804), string.modules, self._string_of_modules))
        for module in range(string.modules):
            cells = min(string.cells_per_module, string.cells - module * string.cells_per_module)
            self._blocks.append(Block(Model.load(805), cells, partial(self._module_of_cells, module)))

    def _string_of_modules(self, snapshot: Snapshot) -> Filled:
        return points.string_of_modules(
            snapshot.strings[self.name], self._index, self._plant.alarms(), self._sign
        )

    def _module_of_cells(self, module: int, snapshot: Snapshot) -> Filled:
        return points.module_of_cells(snapshot.strings[self.name], self._index, module)


def _require(legal: bool) -> None:
    if not legal:
        raise ModbusRefusal(ExcCodes.ILLEGAL_VALUE)


def _version() -> str:
    try:
        return version("cellward")
    except PackageNotFoundError:  # run from a checkout
        return ""
