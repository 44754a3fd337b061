"""Studies of balancers: one simulated string and duty, for weeks, under each method and policy."""

from simulator.studies.duties import Duty, frequency_response, solar
from simulator.studies.study import IDEAL, Run, Scenario, run_study
from simulator.studies.table import HEADINGS, Candidate, Outcome, compare, describe, findings

__all__ = [
    "HEADINGS",
    "IDEAL",
    "Candidate",
    "Duty",
    "Outcome",
    "Run",
    "Scenario",
    "compare",
    "describe",
    "findings",
    "frequency_response",
    "run_study",
    "solar",
]
