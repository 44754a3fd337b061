"""One string's balancer, in the plant's terms."""

from core_rs.balancing import Balancer, Method
from plant.balancing.decision import Decision, Situation
from plant.balancing.methods import setup_of, tuning_of
from plant.balancing.reasons import BalanceReason
from plant.columns import Floats
from plant.config.limits import Limits
from plant.config.string import StringConfig
from plant.field import BalanceCommand

_REASONS = tuple(BalanceReason)


def bounds_of(limits: Limits) -> tuple[float, float, float, float]:
    """Balancing keeps inside both the working range and the warnings."""
    return (
        max(limits.cell_empty_v, limits.cell_low_v),
        min(limits.cell_full_v, limits.cell_high_v),
        limits.cell_deadband_v,
        limits.temperature_high_c,
    )


class StringBalancer:
    """Not thread-safe. Whatever it refuses raises `ValueError` with the reason, and changes nothing."""

    def __init__(self, config: StringConfig, scan_s: float) -> None:
        tuning = tuning_of(config, scan_s)
        self._core = Balancer(setup_of(config), tuning, config.cell_model, config.balancing.policy)
        self._method = Method(config.balancing.method).code
        self._lease_s = tuning.lease_s

    def step(self, situation: Situation) -> Decision:
        core, estimate, feedback = self._core, situation.estimate, situation.feedback
        core.step(
            situation.elapsed_s,
            situation.current_a,
            situation.voltage_v,
            situation.temperature_c,
            (estimate.soc_pct, estimate.soh_pct, estimate.resistance_mohm),
            None if feedback is None else (feedback.actions, feedback.moved_ah, feedback.report),
            bounds_of(situation.limits),
            situation.veto,
        )
        words = core.command()
        command = None if words is None else BalanceCommand(self._method, *words, self._lease_s)
        return Decision(command, *core.columns(), _REASONS[core.reason], *core.totals())

    @property
    def policy(self) -> str:
        return self._core.policy

    def choose_policy(self, name: str) -> None:
        self._core.choose_policy(name)

    def request_voltage(self, volts: float | None) -> None:
        """`None` withdraws the request."""
        self._core.request_voltage(volts)

    def surplus_bounds_ah(self) -> tuple[Floats, Floats]:
        """The least and the most that each cell's surplus can be."""
        return self._core.surplus_bounds_ah()

    def save(self) -> bytes:
        return self._core.save()

    def restore(self, saved: bytes) -> None:
        self._core.restore(saved)
