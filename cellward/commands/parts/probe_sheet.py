"""What `cellward probe` prints."""

import math
from typing import Any

from modbus_bridge.probing.probe import Probe
from plant.columns import Floats
from plant.config.link import LinkConfig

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


def _number(value: float) -> float | None:
    return float(f"{value:.10g}") if math.isfinite(value) else None


def _numbers(values: Floats | None) -> list[float | None]:
    return [] if values is None else [_number(value) for value in values.tolist()]


def as_document(result: Probe) -> dict[str, Any]:
    reading = result.reading
    contactors, balancer = reading.contactors, reading.balancer
    return {
        **{name: _number(getattr(reading, name)) for name, _, _ in _SUMMARY},
        "contactors": None if contactors is None else str(contactors.name).lower().replace("|", "+"),
        "warnings": reading.warnings,
        "trips": reading.trips,
        "no_charge": reading.no_charge,
        "no_discharge": reading.no_discharge,
        "unlisted_state": reading.unlisted_state,
        "cell_voltages_v": _numbers(reading.cell_voltages_v),
        "cell_temperatures_c": _numbers(reading.temperatures_c),
        "balancing_cells": None if balancer is None else (balancer.actions.nonzero()[0] + 1).tolist(),
        "extras": {name: _number(value) for name, value in result.extras.items()},
        "settings": {name: _number(value) for name, value in result.settings.items()},
        "hints": result.hints,
    }


def as_table(result: Probe, link: LinkConfig) -> str:
    document = as_document(result)
    rows = [(label, _shown(document[name], unit)) for name, label, unit in _SUMMARY]
    rows.append(("Contactors", document["contactors"] or "no reading"))
    for label, key in (
        ("Warnings", "warnings"),
        ("Trips", "trips"),
        ("No charge", "no_charge"),
        ("No discharge", "no_discharge"),
        ("Balancing cells", "balancing_cells"),
    ):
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
