"""What keeps a string inside its limits: alarm detectors, current derating and the contactor sequence."""

from plant.protection.cell_alarms import CellAlarms
from plant.protection.derating import Derating, Limit
from plant.protection.string_alarms import StringAlarms
from plant.protection.switching import Bus, Switchgear

__all__ = ["Bus", "CellAlarms", "Derating", "Limit", "StringAlarms", "Switchgear"]
