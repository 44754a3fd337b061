"""Balancing plans against HiGHS

`cellward.plan_balancing` and scipy's HiGHS solve the same linear programmes: three methods, both
alignments, five seeded strings at each size from 2 to 416 cells (280 Ah, 2% spread of capacity and of SoC,
links of 92%). Each side is timed in CPU time from Python. HiGHS gets its sparse matrices ready made. A
speed-up is the ratio of the total times for one method and alignment, and the least of the six is given.
"""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import OptimizeResult, linprog

from benchmarks.figures import Figure, cpu_s
from cellward.api.plans import plan_balancing

Column = NDArray[np.float64]

METHODS = ("passive", "inductive", "ac_bus")
ALIGNMENTS = ("top", "window")
SIZES = (2, 16, 104, 416)
OPTIMAL, INFEASIBLE = 0, 2
SEEDS = 5
CALLS = 50
"""Our calls are timed in batches, since one is near the clock's resolution."""


def random_string(cells: int, seed: int, capacity_spread: float = 0.02) -> tuple[Column, Column]:
    random = np.random.default_rng([cells, seed])
    capacity_ah = 280 * (1 + capacity_spread * random.standard_normal(cells))
    return capacity_ah, capacity_ah * (0.6 + 0.02 * random.standard_normal(cells))


def highs(
    method: str, capacity_ah: Column, charge_ah: Column, efficiency: float, align: str
) -> Callable[..., OptimizeResult]:
    """The programme, ready to solve. Its variables are what each channel draws, and the least headroom."""
    cells, smallest_ah = len(capacity_ah), capacity_ah.min()
    if method == "inductive":
        near, far = sparse.eye(cells, cells - 1), sparse.eye(cells, cells - 1, k=-1)
        change = sparse.hstack([efficiency * far - near, efficiency * near - far])
    else:
        each = sparse.eye(cells)
        change = -each if method == "passive" else sparse.hstack([-each, each])
    channels = change.shape[1]
    rows = sparse.hstack([change, np.ones((cells, 1))]).tocsc()
    solve = partial(
        linprog,
        np.append(np.ones(channels), 0),
        bounds=np.array([(0, np.inf)] * channels + [(0, smallest_ah)]),
        method="highs",
    )
    if align == "top":
        return partial(solve, A_eq=rows, b_eq=capacity_ah - charge_ah)
    limits = np.concatenate([capacity_ah - charge_ah, charge_ah - smallest_ah])
    return partial(solve, A_ub=sparse.vstack([rows, -rows]).tocsc(), b_ub=limits)


def solved(solve: Callable[..., OptimizeResult]) -> OptimizeResult:
    """On some long chains HiGHS gives up for numerical reasons, and must be asked another way."""
    for algorithm, presolve in product(("highs", "highs-ipm"), (True, False)):
        result = solve(method=algorithm, options={"presolve": presolve})
        if result.status in (OPTIMAL, INFEASIBLE):
            return result
    raise RuntimeError(f"HiGHS found no answer: {result.message}")


def _compare(method: str, align: str, cells: int) -> tuple[float, float, float]:
    """The worst relative gap, and the mean seconds of ours and of HiGHS."""
    gap = ours_s = theirs_s = 0.0
    for seed in range(SEEDS):
        string = random_string(cells, seed)
        ours = partial(plan_balancing, method, *string, align=align)
        theirs = highs(method, *string, 0.92, align)
        best_ah = solved(theirs).fun
        gap = max(gap, abs(ours().moved_ah - best_ah) / max(best_ah, 1e-6))
        ours_s += _call_s(ours)
        theirs_s += cpu_s(theirs)
    return gap, ours_s / SEEDS, theirs_s / SEEDS


def _call_s(call: Callable[[], object]) -> float:
    return cpu_s(lambda: [call() for _ in range(CALLS)]) / CALLS


def run() -> list[Figure]:
    figures, worst_gap = [], 0.0
    for cells in SIZES:
        results = {case: _compare(*case, cells) for case in product(METHODS, ALIGNMENTS)}
        worst_gap = max(worst_gap, *(gap for gap, _, _ in results.values()))
        case, (_, ours_s, theirs_s) = min(results.items(), key=lambda item: item[1][2] / item[1][1])
        ratio = theirs_s / ours_s
        measured = f"{ratio:.0f} times ({', '.join(case)}: {ours_s * 1e6:.1f} µs, {theirs_s * 1e3:.1f} ms)"
        figures.append(Figure(f"Least speed-up, {cells} cells", measured, "at least 100 times", ratio >= 100))
    gap = Figure("Worst gap in charge moved", f"{100 * worst_gap:.1e}%", "within 0.1%", worst_gap <= 1e-3)
    return [gap, *figures]
