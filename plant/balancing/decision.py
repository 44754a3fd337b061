"""What the balancer is given in each scan, and what it answers."""

from typing import NamedTuple

from plant.balancing.reasons import BalanceReason
from plant.columns import Codes, Flags, Floats
from plant.config.limits import Limits
from plant.estimation import Estimate
from plant.field import BalanceCommand, BalancerFeedback


class Situation(NamedTuple):
    elapsed_s: float
    """Since the last step, by the monotonic clock. Long after a lost link."""
    current_a: float
    voltage_v: Floats
    """NaN wherever the quality is not good."""
    temperature_c: Floats
    estimate: Estimate
    feedback: BalancerFeedback | None
    limits: Limits
    veto: BalanceReason | None
    """`TRIPPED`, `STOPPED` or `ADVICE_ONLY`: plan as ever, but command no balancing."""


class Decision(NamedTuple):
    """The columns are new arrays, with the meanings of the signals of the same names."""

    command: BalanceCommand | None
    """`None` when there is nothing to send: all is idle, and the controller has confirmed it."""
    balancing: Flags
    balance_action: Codes
    balance_current_a: Floats
    """What is flowing now, as far as the feedback shows. The estimator counts it in the next step."""
    balance_reason: Codes
    surplus_ah: Floats
    moved_ah: Floats
    balance_left_h: Floats
    reason: BalanceReason
    usable_ah: float
    recoverable_ah: float
    total_moved_ah: float
    hours_left: float
    dead_cell: int
    """A cell, from 1, that was commanded but that the feedback shows idle; or 0. The plant adds the delay."""
    unasked_cell: int
    """Likewise, one that the feedback shows working with no command."""
