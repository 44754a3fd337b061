"""`cellward compare`: one simulated string and duty under each balancing method and policy."""

from cellward.comparison.choices import choose_candidates, choose_duty, choose_string
from cellward.comparison.duties import Duty, frequency_response, solar
from cellward.comparison.study import IDEAL, Run, Scenario, run_study
from cellward.comparison.table import HEADINGS, Candidate, Outcome, compare, describe, findings

__all__ = [
    "HEADINGS",
    "IDEAL",
    "Candidate",
    "Duty",
    "Outcome",
    "Run",
    "Scenario",
    "choose_candidates",
    "choose_duty",
    "choose_string",
    "compare",
    "describe",
    "findings",
    "frequency_response",
    "run_study",
    "solar",
]
