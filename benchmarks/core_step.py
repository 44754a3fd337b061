"""One core step: alarms, estimate and plan for 99,840 cells

240 simulated LFP strings of 416 cells are being bled near full charge, under a current that changes in
every scan; one string has a cell in alarm. The core is called from Python string by string, as the service
calls it. The peer is the same arithmetic in NumPy, in the same precision, checked to give the same results.
It is timed twice: on the whole site in one call, which is NumPy's best case, and string by string as
readings arrive. Each time is the least of 30 scans. The planner's reading of the voltages, which comes once
in minutes, is left out on both sides. So is handing each string's results to the snapshot and the bridge,
as arrays and objects of its own; one row adds that to the core alone.

The core runs string by string so that no alarm waits for another string's poll. What keeps it from ten times
NumPy's best case is the cost of 720 calls, and of fetching some 60 kB of readings and state for each string
from beyond the processor's near caches.
"""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from benchmarks.alarms_peer import NumpyAlarms, thresholds_of
from benchmarks.balancing_peer import NumpyBalancer
from benchmarks.estimator_peer import NumpyEstimator
from benchmarks.figures import Figure
from core_rs.balancing import Balancer
from core_rs.cells import Estimator, SimulatedCells
from core_rs.protection import CellWatch, Levels
from plant.balancing import Situation, StringBalancer, bounds_of, setup_of, tuning_of
from plant.cell_models import load_model
from plant.columns import Codes, Floats
from plant.config import StringConfig
from plant.estimation import StringEstimator
from plant.field import BalanceCommand, BalancerFeedback
from simulator.balancer_board import BalancerBoard

PARTS = ("alarms", "estimate", "plan")
FLOOR_V = 0.5
SCAN_S = 1.0
MODEL = load_model("lfp")


@dataclass(frozen=True)
class Scan:
    """Strings first in every array."""

    current_a: Floats
    string_v: Floats
    voltage_v: Floats
    temperature_c: Floats
    balance_a: Floats
    actions: Codes
    moved_ah: Floats

    def of(self, strings: int | slice) -> tuple[Any, ...]:
        return tuple(column[strings] for column in vars(self).values())


class Field:
    """The simulated strings."""

    def __init__(self, config: StringConfig, strings: int) -> None:
        self._boards = [BalancerBoard(config) for _ in range(strings)]
        self._cells = [
            SimulatedCells(MODEL, config.cells, config.capacity_ah, seed, soc=0.985, soc_spread=0.003)
            for seed in range(strings)
        ]

    def overcharge_a_cell(self) -> None:
        self._cells[0].set(0, soc=1.012)

    def scan(self, current_a: float, core: "Core") -> Scan:
        rows = []
        for cells, board, balancer in zip(self._cells, self._boards, core.balancers, strict=True):
            if (command := balancer.command()) is not None:
                board.command(BalanceCommand(1, *command, lease_s=5.0))
            board.step(SCAN_S, cells, current_a)
            (volts, celsius), feedback = cells.measure(), board.feedback()
            rows.append(
                (current_a, volts.sum(), volts, celsius, board.current_a, feedback.actions, feedback.moved_ah)
            )
        return Scan(*map(np.array, zip(*rows, strict=True)))


def watch_of(config: StringConfig) -> CellWatch:
    limits = config.limits
    delays_s = limits.warning_delay_s, limits.trip_delay_s, limits.clear_delay_s
    return CellWatch(Levels(thresholds_of(limits), limits.cell_deadband_v, *delays_s), config.cells, FLOOR_V)


class Core:
    def __init__(self, config: StringConfig, strings: int) -> None:
        limits, tuning = config.limits, tuning_of(config, SCAN_S)
        self.watches = [watch_of(config) for _ in range(strings)]
        self.estimators = [Estimator(MODEL, config.cells) for _ in range(strings)]
        self.balancers = [Balancer(setup_of(config), tuning, MODEL, "charge") for _ in range(strings)]
        self.estimate, self._bounds = np.empty((4, config.cells)), bounds_of(limits)

    def step(self, scan: Scan, elapsed_s: float = SCAN_S) -> Floats:
        """Seconds taken by each part. `estimate` is left with the last string's."""
        out, readings = self.estimate, [scan.of(string) for string in range(len(self.watches))]
        columns, marks = (out[0], out[2], out[3]), []
        for watch, estimator, balancer, reading in zip(
            self.watches, self.estimators, self.balancers, readings, strict=True
        ):
            current_a, string_v, volts, celsius, balance_a, actions, moved_ah = reading
            start = perf_counter()
            volts = watch.step(elapsed_s, volts, string_v).trusted_v
            watched = perf_counter()
            estimator.step(elapsed_s, current_a, volts, celsius, balance_a, out)
            estimated = perf_counter()
            balancer.step(
                elapsed_s, current_a, volts, celsius, columns, (actions, moved_ah, ()), self._bounds, None
            )
            marks.append((start, watched, estimated, perf_counter()))
        return np.asarray(np.diff(marks).sum(axis=0))


class Wrapped:
    """The same calls through the plant's own classes, which hand out each string's results."""

    def __init__(self, config: StringConfig, strings: int) -> None:
        self._limits = config.limits
        self._strings = [
            (watch_of(config), StringEstimator(config), StringBalancer(config, SCAN_S))
            for _ in range(strings)
        ]

    def step(self, scan: Scan, elapsed_s: float = SCAN_S) -> Floats:
        readings, results = [scan.of(string) for string in range(len(self._strings))], []
        start = perf_counter()
        for (watch, estimator, balancer), reading in zip(self._strings, readings, strict=True):
            current_a, string_v, volts, celsius, balance_a, actions, moved_ah = reading
            volts = watch.step(elapsed_s, volts, string_v).trusted_v
            estimate = estimator.step(elapsed_s, current_a, volts, celsius, balance_a)
            feedback = BalancerFeedback(actions, moved_ah, ())
            situation = Situation(
                elapsed_s, current_a, volts, celsius, estimate, feedback, self._limits, None
            )
            results.append((estimate, balancer.step(situation)))
        self._results = results  # kept until the next scan's replace them, as a snapshot is
        return np.array([perf_counter() - start])


class Peer:
    """NumPy, on these strings at once. It starts from the surpluses that the core has read."""

    def __init__(self, config: StringConfig, core: Core, strings: slice) -> None:
        low_ah, high_ah = np.stack([balancer.surplus_bounds_ah() for balancer in core.balancers[strings]], 1)
        self.alarms = NumpyAlarms(config.limits, FLOOR_V, *low_ah.shape)
        self.estimator = NumpyEstimator(MODEL, *low_ah.shape)
        self.balancer = NumpyBalancer(config, low_ah, high_ah)
        self._strings = strings

    def step(self, scan: Scan, elapsed_s: float = SCAN_S) -> Floats:
        current_a, string_v, volts, celsius, balance_a, actions, moved_ah = scan.of(self._strings)
        start = perf_counter()
        volts = self.alarms.step(elapsed_s, volts, string_v)
        watched = perf_counter()
        out, _ = self.estimator.step(elapsed_s, current_a, volts, celsius, balance_a)
        estimated = perf_counter()
        self.balancer.step(elapsed_s, volts, celsius, out[2], actions, moved_ah)
        return np.diff([start, watched, estimated, perf_counter()])


def check_agreement(core: Core, peer: Peer) -> None:
    np.testing.assert_array_equal(peer.alarms.level, [watch.level for watch in core.watches])
    np.testing.assert_allclose(peer.estimator.out[:, -1], core.estimate, rtol=0.002, atol=0.05)
    np.testing.assert_allclose(
        peer.balancer.surplus_ah, [one.columns()[4] for one in core.balancers], atol=1e-6
    )
    if not (peer.alarms.level.any() and peer.balancer.bleed.any()):
        raise AssertionError("the scenario has no alarm, or no bleeding")


def race(strings: int, cells: int, scans: int) -> list[Floats]:
    """The quickest scan of the core, the wrapped core, NumPy at once, and NumPy string by string."""
    table = {"name": "S01", "profile": "cellward", "host": "127.0.0.1", "port": 502, "chemistry": "lfp"}
    config = StringConfig.model_validate(
        table | {"cells": cells, "capacity_ah": MODEL.capacity_ah, "balancing": {"reading_every_s": 3600}}
    )
    field, core, wrapped = Field(config, strings), Core(config, strings), Wrapped(config, strings)
    scan = field.scan(0.0, core)
    core.step(scan, 0.0)
    at_once = Peer(config, core, slice(None))
    one_by_one = [Peer(config, core, slice(string, string + 1)) for string in range(strings)]
    for side in (wrapped, at_once, *one_by_one):
        side.step(scan, 0.0)
    field.overcharge_a_cell()

    times = []
    for number in range(scans):
        scan = field.scan(20.0 * (-1) ** number, core)
        whole_s = [side.step(scan) for side in (core, wrapped, at_once)]
        times.append([*whole_s, np.sum([peer.step(scan) for peer in one_by_one], axis=0)])
    check_agreement(core, at_once)
    return [min(side, key=np.sum) for side in zip(*times, strict=True)]


def _against(name: str, core_s: float, peer_s: float, *, judged: bool = False) -> Figure:
    text = f"{peer_s / core_s:.1f}× ({1e3 * core_s:.2f} ms against {1e3 * peer_s:.2f} ms)"
    return Figure(name, text, "≥ 10×", bool(peer_s >= 10 * core_s)) if judged else Figure(name, text)


def run() -> list[Figure]:
    core_s, wrapped_s, at_once_s, one_by_one_s = race(240, 416, 30)
    calls_s = race(240, 16, 30)[0].sum()
    return [
        _against("Against NumPy on the whole site at once", core_s.sum(), at_once_s.sum(), judged=True),
        *(
            _against(f"Of which the {part}", *pair)
            for part, *pair in zip(PARTS, core_s, at_once_s, strict=True)
        ),
        _against("The same, with each string's results handed out", wrapped_s.sum(), at_once_s.sum()),
        _against("Against NumPy string by string", core_s.sum(), one_by_one_s.sum(), judged=True),
        Figure("The core on strings of only 16 cells: the cost of the calls", f"{1e3 * calls_s:.2f} ms"),
    ]
