"""From an identity token to a user."""

import asyncio
import hmac
from contextlib import suppress
from typing import Any

from asyncua import ua
from asyncua.crypto import uacrypto

from opcua_server.security.endpoints import POLICIES, VIA, Endpoints, Mode
from opcua_server.transport.channel import Channel
from opcua_server.transport.encoding import Fault, Status
from plant import Accounts, LoginRefused
from plant.access.logins import Login, log_in, renewed
from plant.commands import ANONYMOUS
from plant.link.view import PlantView

MAX_SECRET_BLOCKS = 4

_DECRYPT = {
    POLICIES[0].AsymmetricEncryptionURI: uacrypto.decrypt_rsa_oaep,
    POLICIES[2].AsymmetricEncryptionURI: uacrypto.decrypt_rsa_oaep_sha256,
}


class Logins:
    def __init__(self, plant: PlantView, accounts: Accounts, endpoints: Endpoints) -> None:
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
        return login.user == ANONYMOUS or renewed(self._accounts, login) == login

    def _authenticate(self, name: str, password: str, peer: str) -> Login:
        try:
            return log_in(self._plant, self._accounts, name, password, VIA, peer)
        except LoginRefused:
            raise Fault(Status.BadUserAccessDenied) from None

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
