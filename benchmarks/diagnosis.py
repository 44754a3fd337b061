"""Diagnosis: faults found, and false alarms

Simulated. Each string has 48 cells that differ from each other and from the model, cycles once a day for 30
days at random rates and depths, and is read as hourly means with noise. One cell gets one fault on a random
day of the first 20: a leak of 0.3 to 1% a day, 60 to 200% more resistance, 10 to 25% less capacity, 8 to 15%
imbalance (from the first day), 5 to 12 K of heat, or a sensor off by 20 to 60 mV. A hit is that cell ranked
first under the right kind. A false alarm is a fault reported on any other cell, or in a healthy string. The
chemistry is not told, and the seeds are not those that the thresholds were chosen on.
"""

from dataclasses import dataclass, field
from statistics import median

from benchmarks.faulty_strings import simulate
from benchmarks.figures import Figure
from historian.maintenance.diagnosis import TITLES, FindingKind, Window, diagnose

_FIRST_SEED = 10_000


@dataclass
class Tally:
    hits: dict[FindingKind, int] = field(default_factory=lambda: dict.fromkeys(FindingKind, 0))
    false_alarms: int = 0
    healthy_cells: int = 0
    onset_errors_d: list[float] = field(default_factory=list)


def tally(chemistry: str, strings_a_kind: int, cells: int = 48) -> Tally:
    result = Tally()
    for place, kind in enumerate([None, *FindingKind]):
        for string in range(strings_a_kind):
            case = simulate(chemistry, kind, _FIRST_SEED + 100 * place + string, cells)
            findings = diagnose(Window("S01", case.samples))
            result.false_alarms += len(
                {f.cell for f in findings if f.is_fault} - {case.cell if kind else None}
            )
            result.healthy_cells += cells - (kind is not None)
            if kind and findings and (findings[0].cell, findings[0].kind) == (case.cell, kind):
                result.hits[kind] += 1
                result.onset_errors_d.append(abs(findings[0].since_s - case.onset_s) / 86_400)
    return result


def run(strings_a_kind: int = 20) -> list[Figure]:
    figures = []
    for chemistry in ("nmc", "lfp"):
        result, name = tally(chemistry, strings_a_kind), chemistry.upper()
        figures += [
            Figure(f"{name}: {TITLES[kind].lower()}", f"{hits} of {strings_a_kind} found and named")
            for kind, hits in result.hits.items()
        ]
        figures.append(
            Figure(
                f"{name}: false alarms", f"{result.false_alarms} in {result.healthy_cells:,} healthy cells"
            )
        )
        figures.append(
            Figure(f"{name}: error of the onset, median", f"{median(result.onset_errors_d):.1f} days")
        )
    return figures
