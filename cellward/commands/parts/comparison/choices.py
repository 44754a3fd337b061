"""From the command line's words to a string, a duty and the candidates."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cellward.commands.parts.comparison.duty_file import read_duty
from historian.logs import LogOptions
from plant.balancing import StringBalancer, method_names, policies_of
from plant.config import StringConfig, load_site
from plant.config.table import validate
from plant.support.errors import InputError
from simulator.studies.duties import Duty, frequency_response, solar
from simulator.studies.study import IDEAL
from simulator.studies.table import Candidate

_DEFAULT_STRING = {"name": "S01", "profile": "cellward", "cells": 104, "chemistry": "lfp", "capacity_ah": 280}
_BUILT_IN_DUTIES = {"solar": solar, "frequency": frequency_response}


def choose_string(site: Path | None, name: str | None, given: Mapping[str, Any]) -> StringConfig:
    if site is None:
        if name is not None:
            raise InputError("--string names a string of a site file. Give that with --site.")
        return validate(StringConfig, _DEFAULT_STRING | dict(given), Path("compare"))
    if given:
        raise InputError(
            "--site gives the cells, chemistry and capacity. Leave out those options, or --site."
        )
    strings = {string.name: string for string in load_site(site).strings}
    if name is not None and name not in strings:
        raise InputError(f"{site}: there is no string {name!r}. Use one of: {', '.join(strings)}.")
    return strings[name or next(iter(strings))]


def choose_duty(name: str, string: StringConfig, options: LogOptions) -> Duty:
    if name in _BUILT_IN_DUTIES:
        return _BUILT_IN_DUTIES[name](string.capacity_ah)
    if not Path(name).exists():
        raise InputError(f"--duty {name}: no such file. Give a CSV file, or {' or '.join(_BUILT_IN_DUTIES)}.")
    return read_duty(Path(name), string, options)


def choose_candidates(
    string: StringConfig, methods: Sequence[str], policies: Sequence[str]
) -> list[Candidate]:
    """Each of `methods` is `NAME` or `NAME=AMPS`. Either list, when empty, means all."""
    equipped = [_equipped(string, method) for method in dict.fromkeys(methods or method_names())]
    offered = [Candidate(each, p) for each in equipped for p in (*policies_of(each.balancing.method), IDEAL)]
    known = dict.fromkeys(candidate.policy for candidate in offered)
    for policy in policies:
        if policy not in known:
            raise InputError(
                f"--policy {policy}: none of these methods has it. Use one of: {', '.join(known)}."
            )
    return [each for each in offered if (each.policy in policies if policies else each.policy != IDEAL)]


def _equipped(string: StringConfig, method: str) -> StringConfig:
    """The string with this method. Its own method keeps its settings; another starts from the defaults."""
    name, has_current, amps = method.partition("=")
    table = string.balancing.model_dump(exclude={"policy"})
    if name != table["method"]:
        table |= {"method": name, "current_a": None, "settings": {}}
    if has_current:
        table["current_a"] = amps
    balancing = validate(type(string.balancing), table, Path(f"--method {method}"))
    equipped = string.model_copy(update={"balancing": balancing})
    try:
        StringBalancer(equipped, scan_s=1.0)
    except ValueError as error:
        raise InputError(f"--method {method}: {error}") from None
    return equipped
