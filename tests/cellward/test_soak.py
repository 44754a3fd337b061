import pytest

from benchmarks.soak.trial import soak


@pytest.mark.timeout(400)
def test_a_short_soak_loses_nothing_and_trips_exactly_when_it_should(tmp_path):
    result = soak(tmp_path, seconds=45, seed=8)
    assert len(result.faults) == 8
    assert min(result.committed, result.good_values) > 50
    assert (result.lost, result.missed_trips, result.false_trips, result.wrongly_good) == (0, 0, 0, 0), (
        result.log
    )
    assert result.tracebacks == 0, result.log
