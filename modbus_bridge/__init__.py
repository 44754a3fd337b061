"""Everything that speaks Modbus.

`polling` reads and commands the string controllers, as their `profiles` describe them, over the `wire`.
`probing` tries one of them for commissioning, and `sunspec` serves the inverter.
"""

from modbus_bridge.polling.bridge import Bridge
from modbus_bridge.polling.fit import check_site
from modbus_bridge.profiles.loading import built_in_profiles, load_profile
from modbus_bridge.profiles.schema import Profile

__all__ = ["Bridge", "Profile", "built_in_profiles", "check_site", "load_profile"]
