"""From a device's registers to a `Reading`."""

import math
from collections.abc import Set

import numpy as np

from modbus_bridge.profiles.layout import Layout, Part
from modbus_bridge.profiles.registers import Image
from modbus_bridge.profiles.schema import ContactorState
from plant.columns import Floats
from plant.field import BalancerFeedback, Contactors, Direction, Reading


def contactor_codes(state: ContactorState) -> dict[Contactors, tuple[int, ...]]:
    return {
        Contactors.OPEN: state.open,
        Contactors.MAIN: state.closed,
        Contactors.PRECHARGE: state.precharging,
        Contactors.MAIN | Contactors.PRECHARGE: state.both,
    }


class Decoder:
    """Points named in `unread` were refused by the device, so what the image holds for them is not used."""

    def __init__(self, layout: Layout, image: Image, unread: Set[str] = frozenset()) -> None:
        self._layout, self._image = layout, image
        self._fields = layout.fields
        if unread:
            self._fields = {name: field for name, field in layout.fields.items() if name not in unread}

    def number(self, name: str) -> float:
        field = self._fields.get(name)
        return math.nan if field is None else field.value(self._image)

    def code(self, name: str) -> int | None:
        field = self._fields.get(name)
        return None if field is None else field.code(self._image)

    def count(self, name: str) -> int | None:
        number = self.number(name)
        return int(number) if number >= 0 else None

    def reading(self, parts: Set[Part]) -> Reading:
        """`parts` are those that have been read whole since the last reading."""
        shape = self._layout.shape
        unread: set[str] = set()
        warnings, trips = self._alarms(unread)
        no_charge, no_discharge = self._permissions(unread)
        state = self.code("points.contactors")
        contactors = self._contactors(state)
        return Reading(
            voltage_v=self.number("points.voltage_v"),
            current_a=self._current_a(),
            cell_voltages_v=self._array("points.cell_voltages_v", shape.cells)
            if Part.CELLS in parts
            else None,
            temperatures_c=(
                self._array("points.temperatures_c", shape.sensors) if Part.TEMPERATURES in parts else None
            ),
            soc_pct=self.number("points.soc_pct"),
            soh_pct=self.number("points.soh_pct"),
            charge_limit_a=abs(self.number("points.charge_limit_a")),
            discharge_limit_a=abs(self.number("points.discharge_limit_a")),
            bus_voltage_v=self.number("points.bus_voltage_v"),
            contactors=contactors,
            warnings=warnings,
            trips=trips,
            balancer=self._balancer(parts) if Part.BALANCER in parts else None,
            meanings=self._layout.profile.meanings,
            no_charge=no_charge,
            no_discharge=no_discharge,
            unread=frozenset(unread),
            unlisted_state=state if contactors is None else None,
        )

    def _array(self, name: str, length: int) -> Floats:
        field = self._fields.get(name)
        return np.full(length, np.nan) if field is None else field.values(self._image)

    def _current_a(self) -> float:
        current_a = self.number("points.current_a") + 0.0
        direction = self._layout.profile.points.direction
        if direction is None:
            return current_a
        code = self.code("points.direction")
        if code is None:
            return math.nan
        return 0.0 - abs(current_a) if code in direction.charging else abs(current_a)

    def _contactors(self, code: int | None) -> Contactors | None:
        state = self._layout.profile.points.contactors
        if state is None or code is None:
            return None
        if code in state.closed:
            return Contactors.MAIN
        return next((closed for closed, codes in contactor_codes(state).items() if code in codes), None)

    def _alarms(self, unread: set[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
        warnings: list[str] = []
        trips: list[str] = []
        for index, word in enumerate(self._layout.profile.alarms):
            if code := self.code(f"alarms[{index}]"):
                warnings += [name for bit, name in word.warnings.items() if code >> bit & 1]
                trips += [name for bit, name in word.trips.items() if code >> bit & 1]
            elif code is None:
                unread.update(word.warnings.values(), word.trips.values())
        return tuple(dict.fromkeys(warnings)), tuple(dict.fromkeys(trips))

    def _permissions(self, unread: set[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The names of those that are withdrawn, for the charge and for the discharge."""
        no_charge: dict[str, None] = {}
        no_discharge: dict[str, None] = {}
        for index, permission in enumerate(self._layout.profile.permissions):
            if (code := self.code(f"permissions[{index}]")) is None:
                unread.add(permission.name)
            elif code not in permission.allowed:
                if permission.direction is not Direction.DISCHARGE:
                    no_charge[permission.name] = None
                if permission.direction is not Direction.CHARGE:
                    no_discharge[permission.name] = None
        return tuple(no_charge), tuple(no_discharge)

    def _balancer(self, parts: Set[Part]) -> BalancerFeedback | None:
        actions = self._fields.get("points.balancer_actions")
        if actions is None:
            return None
        codes = actions.codes(self._image)
        for code in actions.missing:
            codes[codes == code] = 0
        moved = self._fields.get("points.moved_ah") if Part.COUNTERS in parts else None
        report, words = self._fields.get("points.balancer_report"), self.count("points.report_count")
        return BalancerFeedback(
            actions=codes.astype(np.uint8),
            moved_ah=moved.values(self._image) if moved else None,
            report=tuple(report.codes(self._image)[:words].tolist()) if report and words != 0 else (),
        )
