"""From a `Reading` to the registers of any profile: decoding, backwards."""

import math

import numpy as np

from modbus_bridge.polling import discovery
from modbus_bridge.polling.decoding import contactor_codes
from modbus_bridge.profiles.layout import Model, Shape, layout_of
from modbus_bridge.profiles.registers import Image
from modbus_bridge.profiles.schema import Profile
from plant.columns import Floats, nearest_sensor
from plant.config import StringConfig
from plant.field import MAX_REPORT, Contactors, Reading

OTHER_ALARM = "other"
"""The bit that stands for an alarm which the profile has no name for."""

_NUMBERS = ("voltage_v", "soc_pct", "soh_pct", "charge_limit_a", "discharge_limit_a", "bus_voltage_v")
_COMMON, _BATTERY = 1, 802
_COMMON_LENGTH, _BATTERY_LENGTH, _STRING_LENGTH, _STRING_MODULE_LENGTH = 66, 62, 46, 16


class Registers:
    """One string's part of a device's image."""

    def __init__(self, config: StringConfig, profile: Profile, image: Image) -> None:
        self._config, self._profile, self.image = config, profile, image
        self._models = _sunspec_chain(config, image) if profile.is_sunspec else ()
        self._lay_out(min(profile.most_sensors(config.cells), config.cells))
        self._shown: dict[str, object] = {}
        self._counters: Floats | None = None
        for name, field in self.layout.fields.items():
            if field.exponent_slots is not None:
                image.words[field.exponent_slots] = (-3 if name == "points.cell_voltages_v" else -1) & 0xFFFF

    def _lay_out(self, sensors: int) -> None:
        config = self._config
        self.layout = layout_of(self._profile, Shape(config.cells, sensors, config.rack, self._models))

    def show(self, reading: Reading) -> None:
        points = self._profile.points
        for name in _NUMBERS:
            self._number(name, getattr(reading, name))
        self._number("current_a", abs(reading.current_a) if points.direction else reading.current_a)
        if points.direction:
            charging = points.direction.charging
            other = next(code for code in range(len(charging) + 1) if code not in charging)
            self._code("points.direction", charging[0] if reading.current_a < 0 else other)
        self._number("cell_count", self._config.cells)
        self._contactors(reading.contactors)
        self._alarms(reading)
        self._permissions(reading)
        if reading.cell_voltages_v is not None:
            self._array("cell_voltages_v", reading.cell_voltages_v)
        self._temperatures(reading.temperatures_c)
        self._balancer(reading)

    def show_counters(self) -> None:
        """They are large and seldom read, so they are encoded only on demand."""
        if self._counters is not None:
            self._array("moved_ah", self._counters)
            self._counters = None

    def _is_news(self, name: str, value: object) -> bool:
        is_news, self._shown[name] = self._shown.get(name) != value, value
        return is_news

    def _number(self, name: str, value: float) -> None:
        if self._is_news(name, "none" if math.isnan(value) else value):
            self._array(name, np.array([value], np.float64))

    def _array(self, name: str, values: Floats) -> None:
        if field := self.layout.fields.get(f"points.{name}"):
            field.put(self.image, values)

    def _code(self, name: str, code: int) -> None:
        if self._is_news(name, code) and (field := self.layout.fields.get(name)):
            field.put_codes(self.image, code)

    def _contactors(self, contactors: Contactors | None) -> None:
        if state := self._profile.points.contactors:
            if contactors is None:
                codes = state.missing or state.closed
            else:
                fallback = state.closed if Contactors.MAIN in contactors else state.open
                codes = contactor_codes(state)[contactors] or fallback
            self._code("points.contactors", codes[0])

    def _alarms(self, reading: Reading) -> None:
        if not self._is_news("alarms", (reading.warnings, reading.trips)):
            return
        words = self._profile.alarms
        codes = [0] * len(words)
        for level in ("warnings", "trips"):
            bits = {
                name: (n, bit) for n, word in enumerate(words) for bit, name in getattr(word, level).items()
            }
            for name in getattr(reading, level):
                if place := bits.get(name) or bits.get(OTHER_ALARM):
                    codes[place[0]] |= 1 << place[1]
        for index, code in enumerate(codes):
            self._code(f"alarms[{index}]", code)

    def _permissions(self, reading: Reading) -> None:
        """Last, since they may share bits with the alarms and the contactors."""
        for index, permission in enumerate(self._profile.permissions):
            field = self.layout.fields[f"permissions[{index}]"]
            is_given = permission.name not in (*reading.no_charge, *reading.no_discharge)
            if (field.code(self.image) in permission.allowed) != is_given:
                refusal = next(code for code in range(field.mask + 1) if code not in permission.allowed)
                field.put_codes(self.image, permission.allowed[0] if is_given else refusal)

    def _temperatures(self, celsius: Floats | None) -> None:
        given = 0 if celsius is None else len(celsius)
        sensors = self.layout.shape.sensors
        if self._config.sensors is not None:
            sensors = self._config.sensors
        elif self._profile.points.sensor_count:
            sensors = min(given, self._profile.most_sensors(self._profile.max_cells))
        if sensors != self.layout.shape.sensors:
            self._lay_out(sensors)
        self._number("sensor_count", sensors)
        if celsius is None or not given:
            self._array("temperatures_c", np.full(sensors, np.nan))
        elif sensors:
            self._array("temperatures_c", celsius[nearest_sensor(sensors, given)])

    def _balancer(self, reading: Reading) -> None:
        feedback = reading.balancer
        self._counters = feedback.moved_ah if feedback else None
        self._code("points.has_balancer", feedback is not None)
        self._code("points.has_moved_ah", self._counters is not None)
        if feedback is None:
            return
        actions = self.layout.fields.get("points.balancer_actions")
        if actions and self._is_news("actions", feedback.actions.tobytes()):
            most = actions.mask if self._profile.commands.balance else 1  # the others only say whether
            actions.put_codes(self.image, np.minimum(feedback.actions.astype(np.int64), most))
        if self._is_news("report", feedback.report):
            self._number("report_count", len(feedback.report))
            padding = (0,) * (MAX_REPORT - len(feedback.report))
            self._array("balancer_report", np.array(feedback.report + padding, np.float64))


def _sunspec_chain(config: StringConfig, image: Image) -> tuple[Model, ...]:
    """Adds the string's models to the end of the image's chain, which it starts if there is none."""
    address = discovery.BASES[0]
    image.store(address, 2, discovery.MARKER)
    address += 2
    models = []
    while image.word(address) not in (0, discovery.END):
        if image.word(address) == _BATTERY:
            models.append(Model(_BATTERY, address))
        address += 2 + image.word(address + 1)

    string, size = config.rack or 1, config.cells_per_module
    chain = [] if models else [[_COMMON, _COMMON_LENGTH], [_BATTERY, _BATTERY_LENGTH]]
    chain.append(
        [discovery.STRING, _STRING_LENGTH + _STRING_MODULE_LENGTH * config.modules, string, config.modules]
    )
    for module in range(config.modules):
        cells = min(size, config.cells - module * size)
        length = discovery.MODULE_LENGTH + discovery.CELL_LENGTH * cells
        chain.append([discovery.MODULE, length, string, module + 1, cells])
    for head in chain:
        image.words[address : address + len(head)] = head
        models.append(Model(head[0], address, head[-1] if head[0] == discovery.MODULE else 0))
        address += 2 + head[1]
    image.words[address] = discovery.END
    return tuple(models)
