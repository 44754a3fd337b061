"""From two lab tests to a cell model: the slow test gives the curve, the dynamic test the circuit."""

from cellward.api.fitting.model import fit_model
from cellward.api.fitting.run import Run

__all__ = ["Run", "fit_model"]
