"""Logging in, the same way for every server."""

from typing import NamedTuple

from plant.access.accounts import Accounts, LoginRefused
from plant.commands import Role, User
from plant.link.view import PlantView
from plant.support.errors import InputError

SEES_LOGINS = Role.OPERATOR
"""Lower roles see only the journal's commands: a failed login may hold a password, typed as the name."""


class Login(NamedTuple):
    user: User
    stamp: str | None = None
    """Of the password that was used."""


def log_in(plant: PlantView, accounts: Accounts, name: str, password: str, via: str, peer: str) -> Login:
    """Blocking. Checks the password and journals the outcome. Raises `LoginRefused`."""
    try:
        stamp = accounts.stamp(name)  # first, so that a password changed meanwhile ends the session
        user = accounts.authenticate(name, password, peer)
    except (LoginRefused, InputError) as error:
        refusal = error if isinstance(error, LoginRefused) else LoginRefused(str(error))
        if not refusal.retry_after_s:  # tries during the back-off would flood the journal
            plant.audit(name, via, "Login", peer, accepted=False, reason=str(refusal))
        raise refusal from None
    plant.audit(name, via, "Login", peer, accepted=True)
    return Login(user, stamp)


def renewed(accounts: Accounts, login: Login) -> Login | None:
    """With the account's present role; `None` once it is removed or has another password."""
    name = login.user.name
    try:
        user, stamp = accounts.find(name), accounts.stamp(name)
    except InputError:
        return login  # a damaged file stops new logins; it should not blind the control room
    return Login(user, stamp) if user and stamp == login.stamp else None
