"""The keys of a `[[strings]]` table that say how its controller is reached."""

import re
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from plant.config.table import FilePath, Table, beside_file

Transport = Literal["tcp", "rtu-over-tcp", "serial", "tls"]

_ONLY_FOR = {
    "serial": ("serial_port", "parity", "stop_bits"),
    "tls": ("tls_ca", "tls_certificate", "tls_key"),
}


class LinkConfig(Table):
    profile: str = Field(min_length=1)
    """A built-in device profile, or the path of a profile file."""
    transport: Transport = "tcp"
    """`tcp`, `rtu-over-tcp` (through a transparent gateway), `serial` (RTU) or `tls`."""
    host: str = "127.0.0.1"
    """The controller's or gateway's address. Strings with the same host and port share one connection."""
    port: int = Field(default=502, ge=0, le=65535)
    """Its TCP port."""
    unit: int = Field(default=1, ge=0, le=255)
    """Its Modbus unit id. The `daly` profile has a default of its own, 210."""
    rack: int | None = Field(default=None, ge=1)
    """Which string this is, from 1, when one controller holds several."""
    sensors: int | None = Field(default=None, ge=0, le=512)
    """How many temperature sensors the string has. Defaults to what the controller or the profile says."""
    timeout_s: float | None = Field(default=None, gt=0, le=60)
    """How long the controller may take to answer. Defaults to the profile's."""
    max_block: int | None = Field(default=None, ge=2, le=125)
    """The most registers in one read, for a gateway that takes fewer than the profile says."""
    serial_port: str | None = Field(default=None, min_length=1)
    """For `serial`: the port, such as `/dev/ttyUSB0`. Strings on the same port share the bus."""
    baud: int | None = Field(default=None, ge=300, le=4_000_000)
    """The speed of the serial line, also behind a gateway. For `serial` it defaults to the profile's."""
    parity: Literal["none", "even", "odd"] = "none"
    """For `serial`. There are always 8 data bits."""
    stop_bits: Literal[1, 2] = 1
    """For `serial`."""
    tls_ca: FilePath | None = None
    """For `tls`: the PEM file of the authority that signed the controller's certificate."""
    tls_certificate: FilePath | None = None
    """For `tls`: the PEM certificate that Cellward shows to the controller."""
    tls_key: FilePath | None = None
    """For `tls`: that certificate's private key, unless it is in the same file."""
    device_settings: dict[str, float] = Field(default_factory=dict)
    """Values for the profile's `[settings]`, such as balancing thresholds. Needs `control`."""

    @field_validator("profile")
    @classmethod
    def _beside_the_site_file(cls, profile: str, info: ValidationInfo) -> str:
        is_path = any(mark in profile for mark in "./\\")
        return str(beside_file(Path(profile), info).absolute()) if is_path else profile

    @field_validator("host")
    @classmethod
    def _only_a_host(cls, host: str) -> str:
        if not re.fullmatch(r"[\w.:%-]{1,253}", host) or host.count(":") == 1:
            raise ValueError(f"{host!r} is not a host name or IP address alone. Put the port in `port`.")
        return host

    @model_validator(mode="after")
    def _keys_fit_the_transport(self) -> Self:
        for transport, keys in _ONLY_FOR.items():
            if self.transport == transport and getattr(self, keys[0]) is None:
                raise ValueError(f'transport "{transport}" needs `{keys[0]}`. Add it.')
            for key in keys:
                if self.transport != transport and getattr(self, key) != LinkConfig.model_fields[key].default:
                    raise ValueError(
                        f'`{key}` is only for transport = "{transport}". Set that, or remove it.'
                    )
        if self.tls_key and not self.tls_certificate:
            raise ValueError("`tls_key` needs `tls_certificate`. Add it.")
        return self

    @property
    def address(self) -> str:
        """Names the bus: strings with the same address share it."""
        return self.serial_port or f"{self.host}:{self.port}"

    @property
    def is_rtu(self) -> bool:
        return self.transport in ("serial", "rtu-over-tcp")
