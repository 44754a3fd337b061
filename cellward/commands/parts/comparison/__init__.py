"""All that `cellward compare` needs: its options read as a study, the study itself, and its page."""

from cellward.commands.parts.comparison.choices import choose_candidates, choose_duty, choose_string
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
