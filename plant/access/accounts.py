"""The accounts that OPC UA and the browser share: `users.json` in the data folder, with Argon2 hashes."""

import hashlib
import re
import secrets
import threading
from collections import OrderedDict
from functools import cached_property
from pathlib import Path
from typing import Literal

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from pydantic import BaseModel, ValidationError

from plant.clock import Clock, SystemClock
from plant.commands import ANONYMOUS, Role, User
from plant.support.errors import InputError
from plant.support.files import write_atomically

MIN_PASSWORD = 8
FREE_TRIES = 3
MAX_BACK_OFF_S = 300.0
MAX_REMEMBERED = 10_000

# OWASP's first recommended setting for Argon2id. The library's default takes 64 MiB a login.
_hasher = PasswordHasher(time_cost=2, memory_cost=19_456, parallelism=1)


class LoginRefused(Exception):  # noqa: N818
    """The message may be shown to whoever tried: it does not tell whether the name exists."""

    def __init__(self, message: str, retry_after_s: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class _Account(BaseModel):
    role: Literal["viewer", "operator", "engineer"]
    password_hash: str

    def named(self, name: str) -> User:
        return User(name, Role[self.role.upper()])


class _File(BaseModel):
    format: Literal[1] = 1
    users: dict[str, _Account] = {}


class Accounts:
    """Thread-safe. It follows the file, so `cellward user` takes effect in a running service."""

    def __init__(self, data: Path, clock: Clock | None = None) -> None:
        self._path = data / "users.json"
        self._clock = clock or SystemClock()
        self._cache: tuple[tuple[int, int], _File] | None = None
        self._failures: OrderedDict[tuple[str, str], tuple[int, float]] = OrderedDict()
        self._one_at_a_time = threading.Lock()

    def users(self) -> list[User]:
        return [account.named(name) for name, account in self._read().users.items()]

    def find(self, name: str) -> User | None:
        return next((user for user in self.users() if user.name == name), None)

    def stamp(self, name: str) -> str | None:
        """Changes whenever the account's password is set, so that its sessions can be ended."""
        account = self._read().users.get(name)
        return hashlib.sha256(account.password_hash.encode()).hexdigest() if account else None

    def add(self, name: str, role: Role, password: str) -> None:
        """Replaces an account of the same name."""
        if not re.fullmatch(r"\w[\w.@-]{0,63}", name) or name == ANONYMOUS.name:
            raise InputError(f"{name!r} cannot be a user's name. Use up to 64 letters, digits and `_.@-`.")
        if len(password) < MIN_PASSWORD:
            raise InputError(f"The password is too short. Use at least {MIN_PASSWORD} characters.")
        account = _Account.model_validate(
            {"role": role.name.lower(), "password_hash": _hasher.hash(password)}
        )
        self._write(self._read().users | {name: account})

    def remove(self, name: str) -> None:
        users = dict(self._read().users)
        if users.pop(name, None) is None:
            raise InputError(f"{self._path}: there is no user {name!r}. `cellward user list` shows them.")
        self._write(users)

    def authenticate(self, name: str, password: str, peer: str = "") -> User:
        """Blocks for some tens of milliseconds. The back-off is per name and address, so that a stranger
        cannot lock an operator out of the control room."""
        key = (name[:64], peer)
        with self._one_at_a_time:
            failures, until_s = self._failures.get(key, (0, 0.0))
            if (wait_s := until_s - self._clock.monotonic_s()) > 0:
                raise LoginRefused(f"Too many failed logins. Try again in {wait_s + 0.5:.0f} s.", wait_s)
            self._failures.pop(key, None)
            account = self._read().users.get(name)
            if self._matches(account.password_hash if account else self._decoy, password) and account:
                return account.named(name)
            failures += 1
            back_off_s = min(2.0 ** min(failures - FREE_TRIES, 16), MAX_BACK_OFF_S) * (failures >= FREE_TRIES)
            self._failures[key] = (failures, self._clock.monotonic_s() + back_off_s)
            if len(self._failures) > MAX_REMEMBERED:
                self._failures.popitem(last=False)
            raise LoginRefused("Wrong name or password.")

    @cached_property
    def _decoy(self) -> str:
        """Makes an unknown name take as long as a wrong password."""
        return _hasher.hash(secrets.token_hex())

    @staticmethod
    def _matches(password_hash: str, password: str) -> bool:
        try:
            return _hasher.verify(password_hash, password.encode(errors="replace"))
        except (VerificationError, InvalidHashError):
            return False

    def _read(self) -> _File:
        try:
            status = self._path.stat()
            stamp = (status.st_ino, status.st_mtime_ns)
            if self._cache is None or self._cache[0] != stamp:
                self._cache = (stamp, _File.model_validate_json(self._path.read_bytes()))
        except FileNotFoundError:
            return _File()
        except OSError as error:
            raise InputError(f"{self._path}: {error.strerror}. Run as the folder's owner.") from None
        except ValidationError:
            raise InputError(
                f"{self._path}: damaged, or from a newer Cellward. "
                "Restore it, or delete it and add the users again."
            ) from None
        return self._cache[1]

    def _write(self, users: dict[str, _Account]) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self._path, _File(users=users).model_dump_json(indent=2).encode(), mode=0o600)
        except OSError as error:
            raise InputError(
                f"{self._path}: {error.strerror}. Choose a data folder that you can write."
            ) from None
        self._cache = None
