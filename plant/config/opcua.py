"""The `[opcua]` table."""

from plant.config.table import ListenPort, Table


class OpcuaConfig(Table):
    host: str = "127.0.0.1"
    """The address to listen on."""
    port: ListenPort = 4840
    """The port to listen on."""
    allow_unencrypted: bool = False
    """Also offer an endpoint without signing or encryption."""
    allow_anonymous: bool = False
    """Let clients in without an account, as viewers."""
