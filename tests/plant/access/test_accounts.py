import pytest

from plant import Accounts, InputError, LoginRefused
from plant.clock import ManualClock
from plant.commands import Role, User


def test_an_account_added_by_another_process_can_log_in_and_its_password_is_not_stored(tmp_path):
    running = Accounts(tmp_path)
    assert running.users() == []
    Accounts(tmp_path).add("ada", Role.ENGINEER, "correct horse")
    assert running.authenticate("ada", "correct horse") == User("ada", Role.ENGINEER)
    assert "horse" not in (tmp_path / "users.json").read_text()
    assert (tmp_path / "users.json").stat().st_mode & 0o077 == 0


def test_failed_logins_back_off_for_that_address_only(tmp_path):
    clock = ManualClock()
    accounts = Accounts(tmp_path, clock)
    accounts.add("ada", Role.OPERATOR, "correct horse")
    for _ in range(3):
        with pytest.raises(LoginRefused, match="Wrong name or password"):
            accounts.authenticate("ada", "guess", "127.0.0.9")
    with pytest.raises(LoginRefused, match="Too many"):
        accounts.authenticate("ada", "correct horse", "127.0.0.9")
    assert accounts.authenticate("ada", "correct horse", "127.0.0.1").name == "ada"
    clock.advance(1)
    assert accounts.authenticate("ada", "correct horse", "127.0.0.9").name == "ada"


@pytest.mark.parametrize(
    ("name", "password"), [("a b", "long enough"), ("anonymous", "long enough"), ("ada", "short")]
)
def test_a_bad_name_or_password_writes_nothing(tmp_path, name, password):
    with pytest.raises(InputError):
        Accounts(tmp_path / "data").add(name, Role.VIEWER, password)
    assert list(tmp_path.iterdir()) == []
