"""`cellward probe`: one read-only poll of a controller."""

import asyncio
import json
import sys
import time
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from plant.config.link import LinkConfig
from plant.config.string import MAX_CELLS
from plant.config.table import validate
from plant.support.errors import InputError

app = typer.Typer()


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

    from cellward.commands.parts.probe_sheet import as_document, as_table
    from modbus_bridge.probing.hints import advice_on
    from modbus_bridge.probing.probe import probe as poll
    from modbus_bridge.wire.pdu import LinkError, RefusedError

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
    print(json.dumps(as_document(result), allow_nan=False) if as_json else as_table(result, link))


class _Trace:
    def __init__(self) -> None:
        self._start_s = time.monotonic()

    def __call__(self, sent: bool, frame: bytes) -> None:
        elapsed_ms = (time.monotonic() - self._start_s) * 1000
        print(f"{elapsed_ms:8.1f} ms {'>' if sent else '<'} {frame.hex(' ')}", file=sys.stderr)
