"""The `[opcua]` table."""

from typing import Annotated

from pydantic import Field

from plant.config.table import ListenPort, Table

HostName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.:-]{1,253}$")]


class OpcuaConfig(Table):
    host: str = "127.0.0.1"
    """The address to listen on."""
    port: ListenPort = 4840
    """The port to listen on."""
    allow_unencrypted: bool = False
    """Also offer endpoints that only sign, and one with no security. Passwords stay encrypted."""
    allow_anonymous: bool = False
    """Let clients in without an account, as viewers."""
    hostnames: tuple[HostName, ...] = ()
    """Further names and IP addresses by which clients reach this computer. They go into its certificate."""
    max_sessions: int = Field(default=50, ge=1, le=1000)
    """The most sessions at one time."""
    max_monitored_items: int = Field(default=500_000, ge=1, le=10_000_000)
    """The most monitored items, of all sessions together."""
    max_message_mib: float = Field(default=16.0, ge=0.25, le=256)
    """The largest request or response."""
    max_queued_mib: float = Field(default=256.0, ge=1, le=65536)
    """The most that waits for all clients together: half in item queues, a quarter kept for Republish, and a
    quarter in sockets."""
