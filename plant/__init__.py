"""The site as Cellward knows it: configuration, signals, the scan, alarms, commands and accounts.

`Plant` stands in the middle. The Modbus bridge feeds it through `field.FieldPort`; servers and the historian
watch it as `protocols.Observer`s, and act on it through `Plant.execute`.
"""

from plant.access.accounts import Accounts, LoginRefused
from plant.config import Site, load_site
from plant.plant import Plant
from plant.signals import Quality
from plant.snapshot import Snapshot
from plant.support.errors import InputError

__all__ = ["Accounts", "InputError", "LoginRefused", "Plant", "Quality", "Site", "Snapshot", "load_site"]
