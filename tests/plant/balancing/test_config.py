import pytest

from plant.balancing import StringBalancer
from plant.config import load_site
from plant.support.errors import InputError
from tests.plant.balancing.rig import string_config

SITE = """
[site]
name = "Yard"
[[strings]]
name = "S01"
profile = "cellward"
cells = 16
chemistry = "lfp"
capacity_ah = 280
[strings.balancing]
"""


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('method = "pasive"', 'no balancing method "pasive". Use one of: passive'),
        ('policy = "usual"', "Use one of: charge, minimum, threshold"),
        ("settings.ofset_v = 0.01", "unknown key `ofset_v` in `settings`. This method's keys are: offset_v"),
        ("settings.offset_v = 10", "`settings.offset_v` should be a number from 0.001 to 1"),
        ("settings.offset_v = nan", "`settings.offset_v` should be a number"),
        ("settings.offset_v = true", "`settings.offset_v` should be a number"),
        ("settings.offset_v = [1]", "`settings.offset_v` should be a number"),
        ("settings.autonomous = 1", "`settings.autonomous` should be true or false"),
    ],
)
def test_a_bad_key_is_named_with_its_string_and_the_mend(tmp_path, keys, message):
    (tmp_path / "site.toml").write_text(SITE + keys)
    with pytest.raises(InputError, match=r'site.toml: strings\[0\] "S01" balancing') as error:
        load_site(tmp_path / "site.toml")
    assert message in str(error.value)


def test_a_heat_budget_that_allows_no_cell_is_refused():
    with pytest.raises(ValueError, match="more than `heat_budget_w`"):
        StringBalancer(string_config(current_a=1.0, heat_budget_w=2.0), 1.0)
