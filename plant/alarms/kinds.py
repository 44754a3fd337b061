"""The alarm table: every diagnosis that Cellward can raise."""

# ruff: noqa: E501  (the table reads best with one row a line)

from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import Literal

from plant.field import Cause


class Priority(IntEnum):
    LOW = 1
    MEDIUM = 2
    HIGH = 3
    URGENT = 4


class Level(IntEnum):
    """The outer two are trips."""

    LOW_LOW = -2
    LOW = -1
    HIGH = 1
    HIGH_HIGH = 2

    @property
    def trips(self) -> bool:
        return abs(self) == 2


class Kind(StrEnum):
    CELL_VOLTAGE = "cell_voltage"
    CELL_SENSOR = "cell_sensor"
    CELL_FINDING = "cell_finding"
    ALL_CELLS_VOLTAGE = "all_cells_voltage"
    STRING_VOLTAGE = "string_voltage"
    TEMPERATURE = "temperature"
    CURRENT = "current"
    IMBALANCE = "imbalance"
    SENSORS = "sensors"
    TEMPERATURE_SENSOR = "temperature_sensor"
    LINK = "link"
    CONTROLLER_WARNING = "controller_warning"
    CONTROLLER_TRIP = "controller_trip"
    BALANCER_DEAD = "balancer_dead"
    BALANCER_UNASKED = "balancer_unasked"
    CONTACTOR = "contactor"
    WATCHDOG = "watchdog"
    SCAN_OVERRUN = "scan_overrun"
    STORAGE = "storage"
    DAMAGED_FILE = "damaged_file"
    FORWARDING = "forwarding"
    NOTIFICATION = "notification"
    CONFIGURATION = "configuration"
    SUPERVISION = "supervision"
    SERVING = "serving"
    STATE = "state"
    STATE_LOST = "state_lost"
    TEMPERATURE_RISE = "temperature_rise"
    TEMPERATURE_SPREAD = "temperature_spread"
    FORBIDDEN_CURRENT = "forbidden_current"
    OPEN_CURRENT = "open_current"
    LIMIT_EXCEEDED = "limit_exceeded"
    CONTROLLER_SILENT = "controller_silent"
    RECOVERY = "recovery"
    BANK_STOPPED = "bank_stopped"


TRIPS = frozenset({Kind.CONTROLLER_TRIP, Kind.SUPERVISION, Kind.STATE_LOST})
"""These have no levels, and always trip."""

_VOLTAGE, _CURRENT = (Cause.UNDERVOLTAGE, Cause.OVERVOLTAGE), (Cause.OVERCURRENT,) * 2
_CAUSES = {
    Kind.CELL_VOLTAGE: _VOLTAGE,
    Kind.ALL_CELLS_VOLTAGE: _VOLTAGE,
    Kind.STRING_VOLTAGE: _VOLTAGE,
    Kind.CURRENT: _CURRENT,
    Kind.FORBIDDEN_CURRENT: _CURRENT,
    Kind.TEMPERATURE: (Cause.UNDERTEMPERATURE, Cause.OVERTEMPERATURE),
    Kind.TEMPERATURE_RISE: (Cause.OVERTEMPERATURE,) * 2,
    Kind.OPEN_CURRENT: (Cause.CONTACTOR,) * 2,
    Kind.SUPERVISION: (Cause.SENSOR,) * 2,
}


def cause_of(kind: Kind, level: Level | None) -> Cause:
    """Of a trip."""
    return _CAUSES.get(kind, (Cause.UNKNOWN,) * 2)[level is not None and level > 0]


@dataclass(frozen=True, slots=True)
class Diagnosis:
    scope: Literal["cell", "string", "bank", "site"]
    priority: Priority
    """A trip is always urgent."""
    title: str
    action: str
    unit: str = ""
    """Set for the alarms that have a `Level`."""


_L, _M, _H, _U = Priority

# fmt: off
DIAGNOSES: dict[Kind, Diagnosis] = {
    Kind.CELL_VOLTAGE: Diagnosis("cell", _H, "Cell voltage", "Reduce the current, then look at the cell's trend.", "V"),
    Kind.CELL_SENSOR: Diagnosis("cell", _M, "Cell sensor fault", "Check the cell's sense wires."),
    Kind.CELL_FINDING: Diagnosis("cell", _L, "Maintenance finding", "Read the finding and plan the work."),
    Kind.ALL_CELLS_VOLTAGE: Diagnosis("string", _H, "Voltage of many cells", "Check that the inverter obeys the limits.", "V"),
    Kind.STRING_VOLTAGE: Diagnosis("string", _H, "String voltage", "Check the inverter's voltage settings.", "V"),
    Kind.TEMPERATURE: Diagnosis("string", _H, "Temperature", "Check the cooling and heating.", "°C"),
    Kind.CURRENT: Diagnosis("string", _H, "Current", "Check that the inverter obeys the limits.", "A"),
    Kind.IMBALANCE: Diagnosis("string", _L, "Imbalance", "Check that balancing is on, and look at the lowest cell."),
    Kind.SENSORS: Diagnosis("string", _M, "String sensor fault", "Check the controller's measuring boards and the profile."),
    Kind.TEMPERATURE_SENSOR: Diagnosis("string", _M, "Temperature sensor fault", "Its last reading stands until it is mended. If it is not fitted, set the string's number of sensors."),
    Kind.LINK: Diagnosis("string", _H, "Link lost", "Check the controller's power and the network."),
    Kind.CONTROLLER_WARNING: Diagnosis("string", _M, "Controller warning", "See the controller's manual."),
    Kind.CONTROLLER_TRIP: Diagnosis("string", _U, "Controller trip", "Clear it at the controller, then reset."),
    Kind.BALANCER_DEAD: Diagnosis("string", _M, "Balancer does nothing", "Check the balancing board and its firmware."),
    Kind.BALANCER_UNASKED: Diagnosis("string", _H, "Balancer runs unasked", "Look for a stuck switch: it drains the cell."),
    Kind.CONTACTOR: Diagnosis("string", _H, "Contactor sequence failed", "Check the contactors and the precharge resistor."),
    Kind.WATCHDOG: Diagnosis("bank", _H, "Inverter heartbeat lost", "Check the inverter or energy manager."),
    Kind.SCAN_OVERRUN: Diagnosis("site", _M, "Scan overrun", "Look for other load on the computer, or lengthen scan_s."),
    Kind.STORAGE: Diagnosis("site", _H, "History is not being stored", "Free disk space or mend the disk."),
    Kind.DAMAGED_FILE: Diagnosis("site", _M, "Damaged file set aside", "Restore it from a backup and check the disk."),
    Kind.FORWARDING: Diagnosis("site", _L, "Forwarding is behind", "Check the fleet database and the network."),
    Kind.NOTIFICATION: Diagnosis("site", _M, "Notifications are not getting through", "Check the webhook's receiver and the network."),
    Kind.CONFIGURATION: Diagnosis("site", _M, "Site file refused", "Mend the file and reload it."),
    Kind.SUPERVISION: Diagnosis("string", _U, "Cellward failed on this string", "Report the error in the log. Reset once the alarm has cleared; if it stays, restart Cellward."),
    Kind.SERVING: Diagnosis("site", _H, "A part of Cellward is down", "Protection goes on. Mend what the message names, or read the log."),
    Kind.STATE: Diagnosis("site", _H, "State is not being saved", "Free disk space or mend the folder. Until then, a restart loses new trips."),
    Kind.STATE_LOST: Diagnosis("string", _U, "Trips may have been lost", "Look in the journal for trips, and at the string. Then log in and reset."),
    Kind.TEMPERATURE_RISE: Diagnosis("string", _H, "Temperature rising fast", "Treat it as a cell that may run away: follow the site's fire procedure.", "K/min"),
    Kind.TEMPERATURE_SPREAD: Diagnosis("string", _M, "Temperature spread", "Check the airflow, and the connections near the hottest sensor."),
    Kind.FORBIDDEN_CURRENT: Diagnosis("string", _H, "Forbidden current", "Check that the inverter obeys the limits.", "A"),
    Kind.OPEN_CURRENT: Diagnosis("string", _U, "Current through open contactors", "Stop the inverter, and open the string by hand. A contactor may be welded.", "A"),
    Kind.LIMIT_EXCEEDED: Diagnosis("string", _L, "Limit exceeded", "Make the inverter follow Cellward's limits, or move the tapers to the controller's."),
    Kind.CONTROLLER_SILENT: Diagnosis("string", _M, "Controller value lost", "Its last value stands. Mend it; or have an engineer isolate the string and return it to service."),
    Kind.RECOVERY: Diagnosis("string", _M, "Recovery charge", "Stay with the string, and watch its lowest cell."),
    Kind.BANK_STOPPED: Diagnosis("bank", _H, "Bank stopped", "The message names the string, and what to do."),
}
# fmt: on
