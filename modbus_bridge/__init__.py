"""The field side: device profiles, polling and writes over Modbus. `sunspec` serves the inverter.

A profile (`schema`, `profile`) is placed on a string (`layout`) and merged into reads (`blocks`). The
`reader` fetches those over a `bus` into `registers`, for `decoding`. The `writer` sends the commands.
"""

from modbus_bridge.bridge import Bridge
from modbus_bridge.fit import check_site
from modbus_bridge.profile import built_in_profiles, load_profile
from modbus_bridge.schema import Profile

__all__ = ["Bridge", "Profile", "built_in_profiles", "check_site", "load_profile"]
