"""Balancing in the live loop. The arithmetic is in `core_rs.balancing`; docs/balancing.md explains it."""

from plant.balancing.balancer import StringBalancer, bounds_of
from plant.balancing.decision import Decision, Situation
from plant.balancing.methods import actions_of, method_names, policies_of, setup_of, tuning_of
from plant.balancing.reasons import BalanceReason

__all__ = [
    "BalanceReason",
    "Decision",
    "Situation",
    "StringBalancer",
    "actions_of",
    "bounds_of",
    "method_names",
    "policies_of",
    "setup_of",
    "tuning_of",
]
