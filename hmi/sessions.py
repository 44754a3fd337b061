"""Who is logged in. Logins are kept in `sessions.json`, so that a control room outlasts a restart."""

import hashlib
import hmac
import logging
import secrets
import threading
from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from plant import Accounts
from plant.access.logins import Login, renewed
from plant.clock import Clock
from plant.commands import Role, User
from plant.support.files import write_atomically

log = logging.getLogger(__name__)

MAX_PER_USER = 100


class _Session(BaseModel):
    name: str
    stamp: str | None
    """The account's, at login. A new password changes it, which ends the session."""
    until_s: float


class _File(BaseModel):
    format: Literal[1] = 1
    sessions: dict[str, _Session] = {}
    """By the SHA-256 of the token, so that the file lets nobody in."""


class Sessions:
    """Thread-safe. The role is looked up at each use, so a changed account takes effect at once."""

    def __init__(self, accounts: Accounts, data: Path, lifetime_s: float, clock: Clock) -> None:
        self.accounts = accounts
        self._path, self._lifetime_s, self._clock = data / "sessions.json", lifetime_s, clock
        self._lock = threading.Lock()
        self._key = secrets.token_bytes()
        self._sessions = self._load()
        self._users: dict[str, User] = {}  # as last seen, for when the accounts cannot be read

    def user(self, token: str) -> User | None:
        session = self._sessions.get(_digest(token))
        if session is None or session.until_s < self._clock.utc_s():
            return None
        last_seen = self._users.get(session.name) or User(session.name, Role.VIEWER)
        if (login := renewed(self.accounts, Login(last_seen, session.stamp))) is None:
            return None
        self._users[session.name] = login.user
        return login.user

    def token_for(self, name: str, password: str) -> str:
        """Stands for a password that comes with every request, so that Argon2 need not run each time."""
        return hmac.new(self._key, f"{name}:{password}".encode(), "sha256").hexdigest()

    def open(self, login: Login, token: str) -> None:
        """Blocking. A user's oldest sessions make way for new ones."""
        user, now_s = login.user, self._clock.utc_s()
        session = _Session(name=user.name, stamp=login.stamp, until_s=now_s + self._lifetime_s)
        self._users[user.name] = user
        with self._lock:
            sessions = self._sessions | {_digest(token): session}
            surplus = [key for key, other in sessions.items() if other.name == user.name][:-MAX_PER_USER]
            self._save({key: s for key, s in sessions.items() if s.until_s >= now_s and key not in surplus})

    def close(self, token: str) -> None:
        """Blocking."""
        with self._lock:
            self._save({key: session for key, session in self._sessions.items() if key != _digest(token)})

    def _load(self) -> dict[str, _Session]:
        try:
            return _File.model_validate_json(self._path.read_bytes()).sessions
        except FileNotFoundError:
            return {}
        except (OSError, ValidationError):
            log.warning("%s cannot be read, so everybody has to log in again.", self._path)
            return {}

    def _save(self, sessions: dict[str, _Session]) -> None:
        self._sessions = sessions
        try:
            write_atomically(self._path, _File(sessions=sessions).model_dump_json().encode(), mode=0o600)
        except OSError as error:  # a full disk must not lock the operators out
            log.warning("%s: %s. Logins will not outlast a restart.", self._path, error.strerror)
            with suppress(OSError):  # the old file may hold a session that has just been closed
                self._path.unlink()


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
