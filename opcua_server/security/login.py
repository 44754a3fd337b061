"""From an identity token to a user."""

import asyncio
import hmac
from contextlib import suppress
from typing import Any, NamedTuple

from asyncua import ua
from asyncua.crypto import uacrypto

from opcua_server.security.endpoints import POLICIES, VIA, Endpoints, Mode
from opcua_server.transport.channel import Channel
from opcua_server.transport.encoding import Fault, Status
from plant import Accounts, InputError, LoginRefused, Plant
from plant.commands import ANONYMOUS, User

MAX_SECRET_BLOCKS = 4

_DECRYPT = {
    POLICIES[0].AsymmetricEncryptionURI: uacrypto.decrypt_rsa_oaep,
    POLICIES[2].AsymmetricEncryptionURI: uacrypto.decrypt_rsa_oaep_sha256,
}


class Login(NamedTuple):
    user: User
    stamp: str | None = None
    """Of the password that was used."""


class Logins:
    def __init__(self, plant: Plant, accounts: Accounts, endpoints: Endpoints) -> None:
        self._plant, self._accounts, self._endpoints = plant, accounts, endpoints
        self._one_at_a_time = asyncio.Lock()

    async def log_in(self, token: Any, nonce: bytes, channel: Channel) -> Login:
        if isinstance(token, ua.UserNameIdentityToken):
            password = self._password(token, nonce, channel)
            async with self._one_at_a_time:
                return await asyncio.to_thread(
                    self._authenticate, _text(token.UserName), password, channel.peer
                )
        if not isinstance(token, ua.AnonymousIdentityToken) and token != ua.ExtensionObject():
            raise Fault(Status.BadIdentityTokenInvalid)
        if not self._endpoints.config.allow_anonymous:
            raise Fault(Status.BadIdentityTokenRejected)
        return Login(ANONYMOUS)

    def still_holds(self, login: Login) -> bool:
        """False once the account is removed, or has another role or password."""
        try:
            name = login.user.name
            return login.user == ANONYMOUS or login == (self._accounts.find(name), self._accounts.stamp(name))
        except InputError:
            return True  # a damaged file stops new logins; it should not blind the control room

    def _authenticate(self, name: str, password: str, peer: str) -> Login:
        try:
            stamp = self._accounts.stamp(name)
            user = self._accounts.authenticate(name, password, peer)
        except (LoginRefused, InputError) as refusal:
            if not getattr(refusal, "retry_after_s", 0):  # tries during the back-off would flood the journal
                self._plant.audit(name, VIA, "Login", peer, False, str(refusal))
            raise Fault(Status.BadUserAccessDenied) from None
        self._plant.audit(name, VIA, "Login", peer, True)
        return Login(user, stamp)

    def _password(self, token: ua.UserNameIdentityToken, nonce: bytes, channel: Channel) -> str:
        """The secret is a length, the password and the session's nonce, which stops a replay."""
        secret, key = token.Password or b"", self._endpoints.identity.key
        if not token.EncryptionAlgorithm and channel.policy.Mode == Mode.SignAndEncrypt:
            return secret.decode(errors="replace")
        block = key.key_size // 8
        if (decrypt := _DECRYPT.get(token.EncryptionAlgorithm)) and len(secret) <= MAX_SECRET_BLOCKS * block:
            with suppress(ValueError):
                plain = b"".join(decrypt(key, secret[at : at + block]) for at in range(0, len(secret), block))
                plain = plain[4 : 4 + int.from_bytes(plain[:4], "little")]
                if hmac.compare_digest(plain[-len(nonce) :], nonce):
                    return plain[: -len(nonce)].decode(errors="replace")
        raise Fault(Status.BadIdentityTokenInvalid)


def _text(given: str | None) -> str:
    return (given or "")[:200].encode(errors="replace").decode()
