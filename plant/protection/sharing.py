"""How parallel strings share their bank's current, in one direction."""

from collections import deque
from collections.abc import Mapping

SAMPLES = 3
"""Strings are not read at one instant, so a share counts only as far as this many scans in a row show it."""
LOADED = 0.5
"""Shares are measured from this part of a limit up. Below it, strings that even out would swamp them."""
EVEN = 1.02
RELEASE_S = 60.0


class Sharing:
    """A share does not depend on the current, so an inverter that follows late cannot make it oscillate.

    It rises at once and falls slowly, and it is kept while the bank is idle.
    """

    def __init__(self, shares: Mapping[str, float] | None = None) -> None:
        self.shares = dict(shares or {})
        """Of the strings that take more than an even part, as multiples of that."""
        self._seen: deque[dict[str, float]] = deque(maxlen=SAMPLES)

    def measure(self, elapsed_s: float, currents_a: Mapping[str, float], is_loaded: bool) -> None:
        """`currents_a` are of the strings on the bus, positive in this direction."""
        count, total_a = len(currents_a), sum(currents_a.values())
        if not (is_loaded and total_a > 0) or (self._seen and self._seen[-1].keys() != currents_a.keys()):
            self._seen.clear()
            return
        self._seen.append(
            {name: min(count * current_a / total_a, count) for name, current_a in currents_a.items()}
        )
        if len(self._seen) < SAMPLES:
            return
        for name in currents_a:
            seen, held = [sample[name] for sample in self._seen], self.shares.get(name, 1.0)
            if min(seen) > held and min(seen) > EVEN:
                self.shares[name] = min(seen)
            elif held > 1.0 and max(seen) * EVEN < held:
                self.shares[name] = held + (max(seen) - held) * min(elapsed_s / RELEASE_S, 1.0)
                if self.shares[name] < EVEN**2 and max(seen) <= EVEN:
                    del self.shares[name]

    def limit_a(self, limits_a: Mapping[str, float]) -> tuple[float, str] | None:
        """The bank's current at which the first string reaches its limit, and that string."""
        count = len(limits_a)
        reached = [
            (count * limits_a[n] / min(share, count), n) for n, share in self.shares.items() if n in limits_a
        ]
        return min(reached, default=None)
