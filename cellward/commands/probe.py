"""`cellward probe`: one read-only poll of a controller."""

import asyncio
import json
import math
import sys
import time
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from plant.columns import Floats
from plant.config.link import LinkConfig
from plant.config.string import MAX_CELLS
from plant.config.table import validate
from plant.errors import InputError

if TYPE_CHECKING:
    from modbus_bridge.probe import Probe

app = typer.Typer()

_SUMMARY = (
    ("voltage_v", "String voltage", "V"),
    ("current_a", "Current", "A (discharge is positive)"),
    ("soc_pct", "State of charge", "%"),
    ("soh_pct", "State of health", "%"),
    ("charge_limit_a", "Charge limit", "A"),
    ("discharge_limit_a", "Discharge limit", "A"),
    ("bus_voltage_v", "Bus voltage", "V"),
)
_PER_ROW = 8


class Flow(StrEnum):
    CHARGING = "charging"
    DISCHARGING = "discharging"


def _option(text: str, **bounds: Any) -> Any:
    return typer.Option(help=text, show_default=False, **bounds)


@app.command()
def probe(
    profile: Annotated[str, _option("A built-in profile, or the path of a profile file.")],
    host: Annotated[str | None, _option("The controller's or gateway's address. Default: 127.0.0.1.")] = None,
    port: Annotated[int | None, _option("Its TCP port. Default: 502.")] = None,
    unit: Annotated[int | None, _option("Its unit id. Default: the profile's.")] = None,
    cells: Annotated[
        int | None, _option("Cells in series. Default: as many as the device shows.", min=1, max=MAX_CELLS)
    ] = None,
    sensors: Annotated[int | None, _option("Temperature sensors, if the device does not say.")] = None,
    rack: Annotated[int | None, _option("Which string, when the controller holds several.")] = None,
    transport: Annotated[str | None, _option("tcp, rtu-over-tcp, serial or tls. Default: tcp.")] = None,
    serial_port: Annotated[str | None, _option("The serial port. Implies --transport serial.")] = None,
    baud: Annotated[int | None, _option("The line's speed. Default: the profile's.")] = None,
    parity: Annotated[str | None, _option("none, even or odd. Default: none.")] = None,
    stop_bits: Annotated[int | None, _option("1 or 2. Default: 1.")] = None,
    tls_ca: Annotated[Path | None, _option("The authority's certificate. Implies --transport tls.")] = None,
    tls_certificate: Annotated[Path | None, _option("The certificate to show to the device.")] = None,
    tls_key: Annotated[Path | None, _option("Its private key.")] = None,
    timeout_s: Annotated[float | None, _option("How long to wait for each reply.")] = None,
    max_block: Annotated[int | None, _option("The most registers in one read.")] = None,
    expect: Annotated[Flow | None, _option("What the battery is doing, to check the current's sign.")] = None,
    trace: Annotated[bool, typer.Option("--trace", help="Show every frame on standard error.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with null for no reading.")] = False,
) -> None:
    """Poll a controller once, without writing to it, and say what looks wrong."""
    transport = transport or ("serial" if serial_port else "tls" if tls_ca else None)
    keys = {key: value for key, value in locals().items() if key in LinkConfig.model_fields}
    link = validate(
        LinkConfig, {key: value for key, value in keys.items() if value is not None}, Path("probe")
    )

    from modbus_bridge.hints import advice_on
    from modbus_bridge.pdu import LinkError, RefusedError
    from modbus_bridge.probe import probe as poll

    flow = {Flow.DISCHARGING: 1, Flow.CHARGING: -1, None: 0}[expect]
    try:
        result = asyncio.run(poll(link, cells, _Trace() if trace else None, flow))
    except RefusedError as refusal:
        raise InputError(f"{link.address}: {refusal}. {advice_on(refusal)}") from None
    except LinkError as error:
        line = "--serial-port, --baud, --parity" if link.serial_port else "--host, --port, --transport"
        raise InputError(
            f"{link.address}: {error}. Check {line} and --unit; --trace shows the frames."
        ) from None
    print(json.dumps(_document(result), allow_nan=False) if as_json else _table(result, link))


class _Trace:
    def __init__(self) -> None:
        self._start_s = time.monotonic()

    def __call__(self, sent: bool, frame: bytes) -> None:
        elapsed_ms = (time.monotonic() - self._start_s) * 1000
        print(f"{elapsed_ms:8.1f} ms {'>' if sent else '<'} {frame.hex(' ')}", file=sys.stderr)


def _number(value: float) -> float | None:
    return float(f"{value:.10g}") if math.isfinite(value) else None


def _numbers(values: Floats | None) -> list[float | None]:
    return [] if values is None else [_number(value) for value in values.tolist()]


def _document(result: "Probe") -> dict[str, Any]:
    reading = result.reading
    contactors, balancer = reading.contactors, reading.balancer
    return {
        **{name: _number(getattr(reading, name)) for name, _, _ in _SUMMARY},
        "contactors": None if contactors is None else str(contactors.name).lower().replace("|", "+"),
        "warnings": reading.warnings,
        "trips": reading.trips,
        "cell_voltages_v": _numbers(reading.cell_voltages_v),
        "cell_temperatures_c": _numbers(reading.temperatures_c),
        "balancing_cells": None if balancer is None else (balancer.actions.nonzero()[0] + 1).tolist(),
        "extras": {name: _number(value) for name, value in result.extras.items()},
        "settings": {name: _number(value) for name, value in result.settings.items()},
        "hints": result.hints,
    }


def _table(result: "Probe", link: LinkConfig) -> str:
    document = _document(result)
    rows = [(label, _shown(document[name], unit)) for name, label, unit in _SUMMARY]
    rows.append(("Contactors", document["contactors"] or "no reading"))
    for label, key in (("Warnings", "warnings"), ("Trips", "trips"), ("Balancing cells", "balancing_cells")):
        items = document[key]
        rows.append((label, "no reading" if items is None else ", ".join(map(str, items)) or "none"))
    rows += [(name, _shown(value)) for name, value in (document["extras"] | document["settings"]).items()]
    width = max(len(label) for label, _ in rows)
    return "\n".join(
        [
            f"{link.address} unit {result.unit}: {result.requests} reads, {result.latency_ms:.1f} ms each",
            "",
            *(f"{label:{width}}  {text}" for label, text in rows),
            *_grid("Cell voltages, V", document["cell_voltages_v"], 3),
            *_grid("Temperatures, C", document["cell_temperatures_c"], 1),
            "",
            *([f"Hint: {hint}" for hint in result.hints] or ["Nothing looks wrong."]),
        ]
    )


def _shown(value: float | None, unit: str = "") -> str:
    return "no reading" if value is None else f"{value:.10g} {unit}".rstrip()


def _grid(title: str, values: list[float | None], decimals: int) -> list[str]:
    known = [value for value in values if value is not None]
    if not known:
        return ["", f"{title}: no reading"]
    texts = ["-" if value is None else f"{value:.{decimals}f}" for value in values]
    lines = ["", f"{title}: {len(values)}, from {min(known):.{decimals}f} to {max(known):.{decimals}f}"]
    for first in range(0, len(values), _PER_ROW):
        lines.append(f"{first + 1:4}:" + "".join(f" {text:>7}" for text in texts[first : first + _PER_ROW]))
    return lines
