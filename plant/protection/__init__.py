"""What keeps the battery inside its limits. docs/protection.md has the rules.

Each string has a `Guard`, which holds its detectors, its derating and its contactor sequence. Each bank has
a `BankGuard`, which decides from its strings' guards what the inverter may take.
"""

from plant.protection.bank_guard import BankGuard
from plant.protection.cell_alarms import CellAlarms
from plant.protection.derating import Derating, Limit
from plant.protection.guard import Guard
from plant.protection.string_alarms import StringAlarms
from plant.protection.switching import Bus, Switchgear

__all__ = ["BankGuard", "Bus", "CellAlarms", "Derating", "Guard", "Limit", "StringAlarms", "Switchgear"]
