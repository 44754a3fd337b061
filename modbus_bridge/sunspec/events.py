"""Cellward's alarms as the event bits of models 802 to 804."""

from collections.abc import Iterable

from modbus_bridge.sunspec.models import symbols
from plant.alarms import Alarm, Kind, Priority
from plant.field import Cause

_LEVELLED = {
    Kind.CELL_VOLTAGE: ("UNDER_VOLT", "OVER_VOLT"),
    Kind.ALL_CELLS_VOLTAGE: ("UNDER_VOLT", "OVER_VOLT"),
    Kind.STRING_VOLTAGE: ("UNDER_VOLT", "OVER_VOLT"),
    Kind.TEMPERATURE: ("UNDER_TEMP", "OVER_TEMP"),
    Kind.CURRENT: ("OVER_CHARGE_CURRENT", "OVER_DISCHARGE_CURRENT"),
    Kind.FORBIDDEN_CURRENT: ("OVER_CHARGE_CURRENT", "OVER_DISCHARGE_CURRENT"),
    Kind.TEMPERATURE_RISE: ("OVER_TEMP", "OVER_TEMP"),
}
_CAUSED = {
    Cause.UNDERVOLTAGE: "UNDER_VOLT_ALARM",
    Cause.OVERVOLTAGE: "OVER_VOLT_ALARM",
    Cause.UNDERTEMPERATURE: "UNDER_TEMP_ALARM",
    Cause.OVERTEMPERATURE: "OVER_TEMP_ALARM",
    Cause.CONTACTOR: "CONTACTOR_ERROR",
    Cause.INSULATION: "GROUND_FAULT",
}
_NAMED = {
    Kind.LINK: "COMMUNICATION_ERROR",
    Kind.WATCHDOG: "COMMUNICATION_ERROR",
    Kind.IMBALANCE: "VOLTAGE_IMBALANCE_WARNING",
    Kind.CONTACTOR: "CONTACTOR_ERROR",
    Kind.OPEN_CURRENT: "CONTACTOR_ERROR",
    Kind.TEMPERATURE_SPREAD: "TEMPERATURE_IMBALANCE_WARNING",
    Kind.BANK_STOPPED: None,  # its cause has a bit
}


def event_bits(alarms: Iterable[Alarm]) -> int:
    """Shelving hides nothing, because an inverter may act on these bits. A trip shows until it is reset."""
    names = {_bit_name(alarm) for alarm in alarms if alarm.active or alarm.latched}
    return sum(1 << symbols(802, "Evt1")[name] for name in names if name)


def _bit_name(alarm: Alarm) -> str | None:
    severity = "ALARM" if alarm.latched else "WARNING"
    if alarm.latched and alarm.cause in _CAUSED:
        return _CAUSED[alarm.cause]
    if alarm.level is not None and alarm.kind in _LEVELLED:
        return f"{_LEVELLED[alarm.kind][alarm.level > 0]}_{severity}"
    return _NAMED.get(alarm.kind, f"OTHER_{severity}" if alarm.priority > Priority.LOW else None)
