"""The `[historian]` table, and `[historian.forward]` inside it."""

from typing import Annotated

from pydantic import AfterValidator, Field, HttpUrl, SecretStr

from plant.config.table import Table

_IDENTIFIER = r"^[A-Za-z_][A-Za-z0-9_]*$"


def _has_no_login(url: HttpUrl) -> HttpUrl:
    if url.username or url.password or url.query:
        raise ValueError("give the address alone, and the login as `user` and `password`.")
    return url


ServerUrl = Annotated[HttpUrl, AfterValidator(_has_no_login)]


class ForwardConfig(Table):
    url: ServerUrl
    """The HTTP interface of a ClickHouse server, such as `https://fleet.example.com:8443`."""
    database: str = Field(default="cellward", pattern=_IDENTIFIER)
    """It is created, with its tables, if it does not exist."""
    cluster: str | None = Field(default=None, pattern=_IDENTIFIER)
    """A cluster in the server's `remote_servers` to spread the rows over. Otherwise it holds them all."""
    other_servers: tuple[ServerUrl, ...] = ()
    """The HTTP interfaces of the cluster's other servers, on which the tables are then created too."""
    user: str = Field(default="default", pattern=r"^[^:]+$")
    """The ClickHouse account."""
    password: SecretStr = SecretStr("")
    """Its password."""
    retry_s: float = Field(default=30.0, gt=0)
    """The wait after a failure, and between looks for new rows."""
    keep_days: int | None = Field(default=None, ge=1)
    """The TTL of the cell and string tables, set when they are created on a server that has TTLs."""


class HistorianConfig(Table):
    seal_s: int = Field(default=3600, ge=10, le=86400)
    """Scans move from SQLite into Parquet files in periods of this length. Short ones take more disk."""
    raw_days: float = Field(default=90.0, gt=0)
    """How long every scan is kept."""
    raw_gb: float = Field(default=50.0, gt=0)
    """The disk budget for them. Beyond it, what was stored first is deleted."""
    minute_days: float = Field(default=730.0, gt=0)
    """How long minute rollups are kept."""
    minute_gb: float = Field(default=30.0, gt=0)
    """The disk budget for them."""
    hour_days: float = Field(default=9000.0, gt=0)
    """How long hour rollups are kept."""
    hour_gb: float = Field(default=20.0, gt=0)
    """The disk budget for them."""
    journal_entries: int = Field(default=1_000_000, ge=1)
    """This many of the newest alarm events are kept, and as many accepted and refused audit entries."""
    keep: bool = False
    """Treat what is recorded like an imported log: only the disk budgets ever delete it."""
    forward: ForwardConfig | None = None
    """Forwarding to ClickHouse is on when this table is present."""
