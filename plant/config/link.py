"""The keys of a `[[strings]]` table that say how its controller is reached."""

from pydantic import Field

from plant.config.table import Table


class LinkConfig(Table):
    profile: str
    """A built-in device profile, or the path of a profile file."""
    host: str = "127.0.0.1"
    """The controller's or gateway's address."""
    port: int = Field(default=502, ge=0, le=65535)
    """Its TCP port."""
    unit: int = Field(default=1, ge=0, le=255)
    """Its Modbus unit id."""
