"""The `[sunspec]` table."""

from plant.config.table import ListenPort, Table


class SunspecConfig(Table):
    host: str = "127.0.0.1"
    """The address to listen on."""
    port: ListenPort = 5020
    """The port to listen on."""
