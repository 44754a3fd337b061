"""The `[hmi]` table."""

from plant.config.table import ListenPort, Table


class HmiConfig(Table):
    host: str = "127.0.0.1"
    """The address to listen on."""
    port: ListenPort = 8080
    """The port to listen on."""
    allow_anonymous: bool = False
    """Let browsers in without an account, as viewers."""
