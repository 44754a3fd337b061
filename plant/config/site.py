"""The site file as a whole."""

from collections import Counter
from functools import cached_property
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from plant.config.services.diagnosis import DiagnosisConfig
from plant.config.services.historian import HistorianConfig
from plant.config.services.hmi import HmiConfig
from plant.config.services.opcua import OpcuaConfig
from plant.config.services.sunspec import SunspecConfig
from plant.config.services.webhook import WebhookConfig
from plant.config.string import StringConfig
from plant.config.table import FilePath, Table, validate
from plant.support.files import read_toml


class SiteTable(Table):
    name: str = Field(min_length=1, max_length=200)
    """Shown on every page and report."""
    data: FilePath = Field(default=Path("data"), validate_default=True)
    """The folder for history, state, accounts and certificates, relative to this file."""
    scan_s: float = Field(default=1.0, ge=0.05, le=3600)
    """The time from one scan to the next."""


class AlarmsConfig(Table):
    max_shelve_s: float = Field(default=8 * 3600.0, gt=0)
    """The longest time for which an alarm can be shelved."""
    link_lost_scans: int = Field(default=3, ge=1)
    """After this many scans without a reading the link counts as lost. Until then values are stale."""


class Site(Table):
    site: SiteTable
    opcua: OpcuaConfig | None = None
    hmi: HmiConfig | None = None
    sunspec: SunspecConfig | None = None
    webhook: WebhookConfig | None = None
    alarms: AlarmsConfig = Field(default_factory=AlarmsConfig)
    historian: HistorianConfig = Field(default_factory=HistorianConfig)
    diagnosis: DiagnosisConfig = Field(default_factory=DiagnosisConfig)
    strings: tuple[StringConfig, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _names_are_unique(self) -> Self:
        names = [string.name for string in self.strings] + list({string.bank for string in self.strings})
        name, uses = Counter(name.lower() for name in names).most_common(1)[0]
        if uses > 1:
            spelt = next(n for n in names if n.lower() == name)
            raise ValueError(f'strings: "{spelt}" names {uses} strings or banks. Give each its own name.')
        return self

    @model_validator(mode="after")
    def _modular_strings_stand_alone(self) -> Self:
        for index, string in enumerate(self.strings):
            if not string.is_in_series and len(self.banks[string.bank]) > 1:
                raise ValueError(
                    f'strings[{index}] "{string.name}": a modular string sets its own voltage, '
                    "so it cannot be in parallel with others. Give it a `bank` of its own."
                )
        return self

    @cached_property
    def by_name(self) -> dict[str, StringConfig]:
        return {string.name: string for string in self.strings}

    @cached_property
    def banks(self) -> dict[str, list[StringConfig]]:
        """In the order in which the file first names them."""
        banks: dict[str, list[StringConfig]] = {}
        for string in self.strings:
            banks.setdefault(string.bank, []).append(string)
        return banks


def load_site(path: Path) -> Site:
    return validate(Site, read_toml(path), path)
