import math

import pytest

from benchmarks.sites import site_of, string_tables
from benchmarks.soak.field import Witness, fingerprint
from benchmarks.soak.trial import soak


def test_the_soak_knows_what_a_controller_showed_from_what_it_did_not():
    witness = Witness(site_of(string_tables(1, cells=104)).strings[0], seed=1)
    first, second = (list(witness.read().cell_voltages_v) for _ in range(2))
    first_s = witness.shown_s(fingerprint(first))
    assert -math.inf < first_s < witness.shown_s(fingerprint(second))
    assert witness.shown_s(fingerprint(first[:69] + second[69:])) == first_s
    for wrong in (second[:69] + first[69:], [*first[:103], first[103] + 0.01], [*first[1:], first[0]]):
        assert witness.shown_s(fingerprint(wrong)) == -math.inf


@pytest.mark.timeout(400)
def test_a_short_soak_loses_nothing_and_trips_exactly_when_it_should(tmp_path):
    result = soak(tmp_path, seconds=45, seed=8)
    assert (len(result.faults), result.episodes.total() > 0) == (10, True)
    assert min(result.committed, result.good_values) > 50
    assert (result.shown > 10, result.gaps) == (True, 0), result.log
    assert (result.lost, result.missed, result.false_trips) == (0, [], 0), result.log
    assert result.wrongly_good == [], "\n".join(result.wrongly_good)
    assert result.tracebacks == 0, result.log
