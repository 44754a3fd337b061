"""The `[sunspec]` table."""

from typing import Literal, Self

from pydantic import Field, IPvAnyNetwork, model_validator

from plant.config.table import ListenPort, Table


class SunspecConfig(Table):
    host: str = "127.0.0.1"
    """The address to listen on."""
    port: ListenPort = 5020
    """The port to listen on. Unit 1 is the first bank."""
    first_string_unit: int = Field(default=21, ge=2, le=247)
    """The first string's unit id, unless the banks need more. Past 247 they go on at the next port."""
    allow_writes: bool = False
    """Take commands and the heartbeat, from `writers` only."""
    writers: tuple[IPvAnyNetwork, ...] = ()
    """The addresses or networks that may write, such as `["192.0.2.10"]`."""
    heartbeat_timeout_s: float = Field(default=10.0, gt=0)
    """Once `CtrlHb` has been written, the bank's limits go to zero if it stands still for this long."""
    current_positive: Literal["discharge", "charge"] = "discharge"
    """The sign of current and power. The SunSpec model files do not state one."""

    @model_validator(mode="after")
    def _writers_are_listed(self) -> Self:
        if self.allow_writes and not self.writers:
            raise ValueError(
                "`allow_writes` is on, but `writers` is empty. List the inverter's address there."
            )
        return self
