import numpy as np
import pytest

from benchmarks.balancing_peer import NumpyBalancer
from tests.plant.balancing.rig import Rig


def test_the_benchmarks_numpy_peer_does_the_same_arithmetic_as_the_core():
    rig = Rig(np.linspace(0.98, 0.999, 24), spread={"noise_v": 0}, reading_every_s=3600)
    rig.decide(0.0)
    peer = NumpyBalancer(rig.config, *(bound[None] for bound in rig.balancer.surplus_bounds_ah()))
    rig.misread, rig.misfelt = {22: np.nan}, {21: 52.0}
    for decision in rig.scans(300):
        (voltage_v, temperature_c), feedback = rig.cells.measure(), rig.board.feedback()
        voltage_v[22], temperature_c[21] = np.nan, 52.0
        columns = (voltage_v, temperature_c, np.full(24, np.nan), feedback.actions, feedback.moved_ah)
        peer.step(1.0, *(column[None] for column in columns))
        assert peer.surplus_ah[0] == pytest.approx(decision.surplus_ah, abs=1e-12)
        assert peer.reasons[0].tolist() == decision.balance_reason.tolist()
        assert peer.usable_ah[0] == pytest.approx(decision.usable_ah)
    assert peer.moved_ah[0] == pytest.approx(decision.moved_ah)
    assert decision.total_moved_ah > 0.01
