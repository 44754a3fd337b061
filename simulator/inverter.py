"""What a simulated bank is asked to do, and an inverter that does it within the limits that it is told."""

from collections.abc import Callable

from plant.protection.derating import taper
from simulator.bank import SimulatedBank

CurrentLimits = Callable[[], tuple[float, float]]
"""The allowed charge and discharge current, as magnitudes."""

# How long, in seconds, and at what multiple of the capacity an hour. It starts at rest, near full.
CYCLE = ((300, 0.0), (600, -0.05), (300, 0.0), (5400, 0.4), (600, 0.0), (7200, -0.35))
CYCLE_S = sum(length_s for length_s, _ in CYCLE)


def requested_c(time_s: float) -> float:
    time_s %= CYCLE_S
    for length_s, rate in CYCLE:
        if time_s < length_s:
            return rate
        time_s -= length_s
    return 0.0


class Inverter:
    """Runs `CYCLE`. It also tapers on the cells' true voltages, so that it is safe with no supervisor."""

    def __init__(self, bank: SimulatedBank, limits: CurrentLimits | None = None) -> None:
        self.bank, self.limits = bank, limits
        self._capacity_ah = sum(string.config.capacity_ah for string in bank.strings)
        self._time_s = 0.0
        self._share, self._rate = 1.0, 0.0

    def step(self, dt_s: float) -> None:
        rate = requested_c(self._time_s)
        self._share = min(self._share if rate == self._rate else 1.0, self._headroom(rate))
        self._rate, self._time_s = rate, self._time_s + dt_s
        current_a = rate * self._capacity_ah * self._share
        if self.limits:
            charge_a, discharge_a = self.limits()
            current_a = min(max(current_a, -charge_a), discharge_a)
        self.bank.step(dt_s, current_a)

    def _headroom(self, rate: float) -> float:
        shares = [1.0]
        for string in self.bank.strings:
            limits, volts = string.config.limits, string.cells.voltage_v
            if rate < 0:
                shares.append(taper(volts.max(), limits.charge_taper_v, limits.cell_full_v))
            elif rate > 0:
                shares.append(taper(volts.min(), limits.discharge_taper_v, limits.cell_empty_v))
        return min(shares)
