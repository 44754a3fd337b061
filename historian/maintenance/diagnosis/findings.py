"""Turns what was measured into findings: which cell, what kind, the evidence, since when, and what to do."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from enum import StrEnum
from itertools import pairwise

import numpy as np

from historian.maintenance.diagnosis import checks, watches
from historian.maintenance.diagnosis.departure import Cause, Explanation, explain
from historian.maintenance.diagnosis.usual_cell import UsualCell, usual_cell
from historian.maintenance.diagnosis.window import DAY_S, MIN_CELLS, Window, spread
from plant.columns import Floats, nearest_sensor
from plant.protocols import Finding

MIN_ROWS = 16


class FindingKind(StrEnum):
    SELF_DISCHARGE = "self_discharge"
    HIGH_RESISTANCE = "high_resistance"
    LOW_CAPACITY = "low_capacity"
    IMBALANCE = "imbalance"
    HEAT = "heat"
    SENSOR_FAULT = "sensor_fault"


TITLES: dict[str, str] = {
    FindingKind.SELF_DISCHARGE: "Self-discharge or soft short",
    FindingKind.HIGH_RESISTANCE: "High resistance or bad joint",
    FindingKind.LOW_CAPACITY: "Low capacity",
    FindingKind.IMBALANCE: "Imbalance",
    FindingKind.HEAT: "Heat",
    FindingKind.SENSOR_FAULT: "Sensor fault",
}
ACTIONS = {
    FindingKind.SELF_DISCHARGE: "Suspect a soft short, which can grow into a fire. Check that the cell's "
    "balancer is not stuck on; if it is not, replace the cell or its module soon.",
    FindingKind.HIGH_RESISTANCE: "Check the torque and the temperature of the cell's joints under load. "
    "If they are sound, plan to replace the cell.",
    FindingKind.LOW_CAPACITY: "The cell limits the whole string, and balancing cannot mend that. "
    "Confirm it with a capacity test, and plan to replace it.",
    FindingKind.IMBALANCE: "Let the string balance, with a full charge if it has had none lately.",
    FindingKind.HEAT: "Look there with a thermal camera: check the joints, the airflow and the sensor.",
    FindingKind.SENSOR_FAULT: "Compare the reading with a meter, and check the sense wires and their plug.",
}

# The least that is reported. A finding's score is its size over this, so 1 is barely worth a look.
LEAK_PER_DAY = 0.0005
LEAKED = 0.03
RESISTANCE = 0.4
CAPACITY = 0.05
OFFSET_V = 0.015
IMBALANCE = 0.03
_LEAK_DAYS = 0.25
"""Less time than this cannot tell a leak from a low capacity."""
_MEASURABLE = 0.25
"""A larger difference in state of charge is beyond what the fit can put a figure on."""
_LOOSE_WIRE = "It reads {:+.0f} mV off, and its neighbour as much the other way: their shared wire is loose."
_BLIND_SCORE = 3.0
"""A cell that cannot be seen is not protected."""


def has_enough(window: Window) -> bool:
    read = np.isfinite(window.samples.cell_voltages_v).sum(axis=1) >= MIN_CELLS
    return bool(read.sum() >= MIN_ROWS)


def diagnose(window: Window) -> list[Finding]:
    """Worst first, and faults before imbalance. Nothing if there are too few cells or rows to judge."""
    if not has_enough(window):
        return []
    usual = usual_cell(window.samples, window.chemistry)
    found = {finding.cell: finding for finding in _blind_sensors(window, usual)}
    explanations = explain(window, usual)
    scatter = spread(np.array([[e.now[Cause.CHARGE] - e.balanced for e in explanations]]))[0]
    least = float(np.clip(3 * scatter, IMBALANCE, 2 * IMBALANCE))
    findings = list(found.values())
    for cell, explanation in enumerate(explanations, 1):
        if cell not in found:
            findings += _electrical(window, usual, cell, explanation) or _imbalance(
                window, usual, cell, explanation, least
            )
    findings += list(_thermal(window, findings))
    return [_traced(window, finding) for finding in rank(findings)]


def rank(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: (-finding.score, finding.string, finding.cell))


def abridged(ranked: Sequence[Finding]) -> tuple[list[Finding], str]:
    """Every fault and each string's worst imbalance, and a sentence, or nothing, that names the others."""
    told: list[Finding] = []
    others: dict[str, list[int]] = {}
    for finding in ranked:
        if not finding.is_fault and finding.string in others:
            others[finding.string].append(finding.cell)
            continue
        told.append(finding)
        if not finding.is_fault:
            others[finding.string] = []
    named = "; ".join(
        f"{string} cell{'s' * (len(cells) > 1)} {', '.join(map(str, sorted(cells)))}"
        for string, cells in others.items()
        if cells
    )
    return told, named and f"Also out of balance: {named}."


def _finding(
    window: Window, cell: int, kind: FindingKind, score: float, since_s: float, evidence: str
) -> Finding:
    is_fault = kind is not FindingKind.IMBALANCE
    # Imbalance scores below 1, and so below every fault in any string.
    score = max(score, 1.0) if is_fault else 0.9 * score / (score + 5)
    return Finding(
        window.string, cell, kind.value, round(float(score), 3), is_fault, evidence, since_s, ACTIONS[kind]
    )


def _traced(window: Window, finding: Finding) -> Finding:
    origin = window.origins[finding.cell - 1] if finding.cell <= len(window.origins) else ""
    return replace(finding, evidence=f"{finding.evidence} In the log it is {origin}.") if origin else finding


def _blind_sensors(window: Window, usual: UsualCell) -> Iterator[Finding]:
    """Of two findings for one cell, the later says more."""
    samples = window.samples
    for signs, scale, evidence in (
        (
            watches.erratic(samples, usual.voltage_v),
            1000,
            "It jumps by {:.0f} mV while the string is steady.",
        ),
        (watches.mirrored(samples, usual.voltage_v), 1000, _LOOSE_WIRE),
        (watches.stuck(samples), 1000, "Its reading stands still while the other cells move by {:.0f} mV."),
        (watches.silent(samples, samples.cell_voltages_v), 100, "It has no reading {:.0f}% of the time."),
    ):
        for sign in signs:
            said = evidence.format(sign.size * scale)
            yield _finding(window, sign.index + 1, FindingKind.SENSOR_FAULT, _BLIND_SCORE, sign.since_s, said)


def _electrical(window: Window, usual: UsualCell, cell: int, explanation: Explanation) -> list[Finding]:
    findings: list[Finding] = []
    # A loss of capacity shifts the charge a little, and a loss of charge the swing: the larger is the fault.
    both = {Cause.SWING, Cause.LEAK} <= explanation.since_s.keys()
    echo = both and (Cause.LEAK if explanation.lost < explanation.now[Cause.SWING] else Cause.SWING)
    for cause in (Cause.RESISTANCE, Cause.SWING, Cause.LEAK, Cause.OFFSET):
        if (since_s := explanation.since_s.get(cause)) is None or cause is echo:
            continue
        departure_v = _departure_v(window, usual, cell, since_s)
        size = float(explanation.now[cause])
        match cause:
            case Cause.RESISTANCE:
                kind, score = FindingKind.HIGH_RESISTANCE, size / RESISTANCE
                evidence = (
                    f"Its resistance is {size * usual.ohm * 1000:.2g} mΩ above the usual "
                    f"{usual.ohm * 1000:.2g} mΩ: it reads low on discharge and high on charge."
                )
            case Cause.SWING:
                missing = max(size, 0) / (1 + max(size, 0))
                if missing < 2.5 * CAPACITY and not checks.is_low_when_empty(usual, departure_v):
                    continue
                kind, score = FindingKind.LOW_CAPACITY, missing / CAPACITY
                evidence = (
                    f"It holds about {missing:.0%} less than the usual cell: it empties and fills faster."
                )
            case Cause.LEAK:
                days, lost = (window.samples.time_s[-1] - since_s) / DAY_S, explanation.lost
                # Without the balancer's account, a high cell that is being bled looks the same.
                is_low = window.moved is not None or explanation.now[Cause.CHARGE] < -LEAKED
                if days < _LEAK_DAYS or lost < max(LEAKED, abs(explanation.balanced) / 3) or not is_low:
                    continue
                kind, score = FindingKind.SELF_DISCHARGE, lost / days / LEAK_PER_DAY
                evidence = (
                    f"It has lost {lost:.1%} of its charge more than the other cells in {days:.3g} days, "
                    f"{lost / days:.2%} a day."
                )
            case _:
                if findings or not checks.is_offset(usual, departure_v, size):
                    continue
                kind, score = FindingKind.SENSOR_FAULT, min(abs(size) / OFFSET_V, _BLIND_SCORE)
                evidence = (
                    f"It reads {abs(size) * 1000:.0f} mV {'high' if size > 0 else 'low'}, and steadily so."
                )
                evidence += "" if usual.ohm else " The current never changed, so a bad joint looks the same."
        if score >= 1:
            findings.append(_finding(window, cell, kind, score, since_s, f"{evidence} {_reach(departure_v)}"))
    return findings


def _departure_v(window: Window, usual: UsualCell, cell: int, since_s: float) -> Floats:
    samples = window.samples
    return (samples.cell_voltages_v[:, cell - 1] - usual.voltage_v)[samples.time_s >= since_s]


def _reach(departure_v: Floats) -> str:
    ends_v = np.nanquantile(departure_v, [0.005, 0.995])
    worst_v = ends_v[np.abs(ends_v).argmax()]
    return f"It reaches {abs(worst_v) * 1000:.0f} mV {'above' if worst_v > 0 else 'below'} the median cell."


def _imbalance(
    window: Window, usual: UsualCell, cell: int, explanation: Explanation, least: float
) -> list[Finding]:
    charge = float(explanation.now[Cause.CHARGE]) - explanation.balanced
    if abs(charge) < max(least, 3 * explanation.charge_doubt):
        return []
    since_s = explanation.since_s.get(Cause.CHARGE, float(window.samples.time_s[0]))
    departure_v = _departure_v(window, usual, cell, since_s)
    if not checks.is_apart(usual, departure_v, charge):
        return []
    side = "above" if charge > 0 else "below"
    size = f"about {abs(charge):.0%}" if abs(charge) < _MEASURABLE else "far"
    evidence = f"Its state of charge is {size} {side} the usual cell's. {_reach(departure_v)}"
    return [_finding(window, cell, FindingKind.IMBALANCE, abs(charge) / IMBALANCE, since_s, evidence)]


def _thermal(window: Window, others: list[Finding]) -> Iterator[Finding]:
    """A shared sensor's finding goes to the cell beside it that already has a fault, or else to the first."""
    samples = window.samples
    cells, sensors = samples.cell_voltages_v.shape[1], samples.temperatures_c.shape[1]
    if not sensors:
        return
    # The history gives each cell its nearest sensor's readings, so equal neighbours are one sensor.
    nearest = nearest_sensor(cells, sensors)
    columns = samples.temperatures_c.T
    differs = [not np.array_equal(columns[a], columns[b], equal_nan=True) for a, b in pairwise(nearest)]
    groups = np.split(np.arange(1, cells + 1), np.flatnonzero(differs) + 1)
    faulty = {finding.cell for finding in others if finding.is_fault}

    signs = [
        (sign, FindingKind.HEAT, sign.size / watches.HOT_K, f"is {sign.size:.1f} K above the others")
        if sign.size > 0
        else (sign, FindingKind.SENSOR_FAULT, 1, f"reads {-sign.size:.0f} K below the others")
        for sign in watches.temperature_outliers(samples)
    ] + [
        (sign, FindingKind.SENSOR_FAULT, 1, f"has no reading {sign.size:.0%} of the time")
        for sign in watches.silent(samples, samples.temperatures_c)
    ]
    beside = {int(nearest[group[0] - 1]): group.tolist() for group in groups}
    for sign, kind, score, what in signs:
        if group := beside.get(sign.index):
            whose = f"The temperature at cells {group[0]} to {group[-1]}" if group[1:] else "Its temperature"
            cell = next((cell for cell in group if cell in faulty), group[0])
            yield _finding(window, cell, kind, score, sign.since_s, f"{whose} {what}.")
