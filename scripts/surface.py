"""The public surface, a fact a line. Running this adds what is new to the record, and removes nothing."""

import inspect
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Any

import cellward
from cellward.commands.parts.probe_sheet import as_document
from cellward.service.serving.webhook import as_json
from core_rs.balancing import methods
from historian import Recorder
from historian.store.queries.sql import TABLES
from hmi.app import create_app
from hmi.monitoring import Figures
from modbus_bridge.probing.probe import Probe
from modbus_bridge.profiles.loading import built_in_profiles, load_profile
from modbus_bridge.profiles.schema import Profile
from modbus_bridge.sunspec.server import addresses
from opcua_server.space.model import the_model
from plant import Plant, Site
from plant.alarms import AlarmEvent, Change, Kind
from plant.clock import ManualClock
from plant.field import Reading
from plant.protocols import Finding
from scripts.reference import SIGNAL_GROUPS, choices, commands, site_tables

RECORD = Path(__file__).parent.parent / "tests/promises/surface.txt"


def _site(data: str = "data") -> Site:
    string = {"profile": "cellward", "cells": 2, "chemistry": "lfp", "capacity_ah": 1}
    strings = [string | {"name": f"S0{n}", "bank": f"B{n}", "port": n} for n in (1, 2)]
    return Site.model_validate(
        {"site": {"name": "x", "data": data}, "hmi": {}, "sunspec": {}, "strings": strings}
    )


def command_line() -> Iterator[str]:
    for name, command in commands():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        yield f"command {name}"
        yield from (f"command {name} argument {n} {p.name}" for n, p in enumerate(arguments, 1))
        for option in (p for p in command.params if p not in arguments):
            yield from (f"command {name} {flag}" for flag in [*option.opts, *option.secondary_opts])
            yield from (
                f"command {name} {option.opts[0]} {c}" for c in choices(option.type_descriptor.annotation)
            )
        yield f"command {name} requires: {' '.join(p.name for p in command.params if p.required)}".rstrip()


def _signature(name: str, function: Any) -> Iterator[str]:
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"python {name}({place}: {parameter.name}{default})"


def python() -> Iterator[str]:
    for name in cellward.__all__:
        thing = getattr(cellward, name)
        yield f"python {name}"
        if inspect.isroutine(thing):
            yield from _signature(name, thing)
            continue
        members = [field.name for field in fields(thing)] if is_dataclass(thing) else []
        for member in [*members, *(m for m in vars(thing) if m == "__init__" or not m.startswith("_"))]:
            yield f"python {name}.{member}"
            if inspect.isfunction(getattr(thing, member, None)):
                yield from _signature(f"{name}.{member}", getattr(thing, member))


def files_that_users_write() -> Iterator[str]:
    for kind, root in (("site", Site), ("profile", Profile)):
        for path, model in [("", root), *site_tables(root)]:
            for name, field in model.model_fields.items():
                key = f"{path}.{field.alias or name}".lstrip(".")
                yield f"{kind} key {key}{' required' * field.is_required()}"
    for method in methods():
        yield f"method {method.name} code {method.code}"
        yield from (f"method {method.name} policy {policy}" for policy in method.policies)
        yield from (f"method {method.name} action {n} {action}" for n, action in enumerate(method.actions))
        yield from (f"method {method.name} setting {setting[0]}" for setting in method.settings)


def signals_and_nodes() -> Iterator[str]:
    for group, (_, signals) in SIGNAL_GROUPS.items():
        for signal in signals.values():
            yield f"signal {group} {signal.name} {signal.unit or signal.kind}"
            yield from (f"state {type(s).__name__} {s.value} {s.name}" for s in signal.states or ())
    yield from (f"alarm {kind}" for kind in Kind)
    for scope, members in the_model().members.items():
        # What a condition holds is fixed by the OPC UA specification.
        yield from (f"node {scope.name.title()}.{name}" for name in members if name and "Alarm." not in name)


def registers() -> Iterator[str]:
    yield from (f"profile {name}" for name in built_in_profiles())
    own = load_profile("cellward").model_dump(exclude_defaults=True, mode="json")
    yield f"register table {own['table']}"
    for group in ("points", "commands"):
        yield from (f"register {name} {layout}" for name, layout in own[group].items())
    for word in load_profile("cellward").alarms:
        bits = word.warnings | word.trips
        yield from (f"register {word.address} bit {bit} {name}" for bit, name in bits.items())
    site = _site()
    yield from (f"sunspec {name} unit {unit}" for name, (_, unit) in addresses(site, site.sunspec).items())


def routes() -> Iterator[str]:
    api = create_app(SimpleNamespace(faults=True, config=_site().hmi)).openapi()
    for path, operations in api["paths"].items():
        for verb, operation in operations.items():
            yield f"route {verb.upper()} {path}"
            yield from (f"route {verb.upper()} {path} {p['name']}" for p in operation.get("parameters", ()))
    for name, schema in api["components"]["schemas"].items():
        yield from (f"json {name}.{key}" for key in schema.get("properties", ()))


def outputs() -> Iterator[str]:
    """What programs parse, other than the HTTP API's answers."""
    plant = Plant(_site(), ManualClock())
    names = (metric.name for metric in Figures(plant.snapshot).collect())
    yield from (f"metric {name}" for name in names if name.startswith("cellward"))
    event = AlarmEvent("", 0.0, Change.RAISED, plant.book.get("S01", Kind.LINK))
    yield from (f"webhook {key}" for key in as_json(event))
    yield from (f"probe {key}" for key in as_document(Probe(Reading(), {}, {}, [], 1, 0, 0.0)))
    yield from (f"finding {field.name}" for field in fields(Finding))


def tables() -> Iterator[str]:
    with TemporaryDirectory() as data:
        plant = Plant(_site(data), ManualClock())
        with Recorder(plant):
            plant.scan()
        for table in TABLES:
            columns = cellward.History(data).sql(f"SELECT * FROM {table} LIMIT 0").columns
            yield from (f"sql {table}.{column}" for column in columns)


def surface() -> set[str]:
    parts = (
        command_line,
        python,
        files_that_users_write,
        signals_and_nodes,
        registers,
        routes,
        outputs,
        tables,
    )
    return {line for part in parts for line in part()}


if __name__ == "__main__":
    recorded = set(RECORD.read_text().splitlines()) if RECORD.exists() else set()
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded | surface())))
