"""The alarm table: every diagnosis that Cellward can raise."""

# ruff: noqa: E501  (the table reads best with one row a line)

from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import Literal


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


TRIPS = frozenset({Kind.CONTROLLER_TRIP, Kind.SUPERVISION})
"""These have no levels, and always trip."""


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
    Kind.TEMPERATURE_SENSOR: Diagnosis("string", _M, "Temperature sensor fault", "Check the sensor. If it is not fitted, set the string's number of sensors."),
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
}
# fmt: on
