"""`cellward compare`: one simulated string and duty under each balancing method and policy."""

from cellward.comparison.duties import Duty, frequency_response, solar
from cellward.comparison.study import IDEAL, Run, Scenario, run_study

__all__ = ["IDEAL", "Duty", "Run", "Scenario", "frequency_response", "run_study", "solar"]
