"""The session services (Part 4, 5.7), and the checks that every other request passes."""

import logging
import secrets
import time
from collections import Counter
from collections.abc import Callable

from asyncua import ua
from cryptography.exceptions import InvalidSignature

from opcua_server.capacity import Capacity
from opcua_server.security.certificates import parse
from opcua_server.security.endpoints import Endpoints, endpoint_url
from opcua_server.security.login import Logins
from opcua_server.security.session import NONCE_BYTES, Session
from opcua_server.transport.channel import HANDSHAKE_S, Channel
from opcua_server.transport.encoding import NOTHING, Fault, Status, pack, pack_bytes
from opcua_server.transport.request import Request, Service, Services

log = logging.getLogger(__name__)

TIMEOUT_S = (2.0, 3600.0)

_SECURITY_REFUSALS = {
    Status.BadApplicationSignatureInvalid,
    Status.BadCertificateUriInvalid,
    Status.BadIdentityTokenInvalid,
    Status.BadIdentityTokenRejected,
    Status.BadNonceInvalid,
    Status.BadSecureChannelIdInvalid,
    Status.BadSecurityChecksFailed,
    Status.BadSecurityModeInsufficient,
    Status.BadUserAccessDenied,
}


class Sessions:
    def __init__(
        self,
        endpoints: Endpoints,
        logins: Logins,
        capacity: Capacity,
        on_close: Callable[[Session, bool], None],
    ) -> None:
        """`on_close` is told whether the session's subscriptions end with it."""
        self._endpoints, self._logins, self._capacity, self._on_close = endpoints, logins, capacity, on_close
        self._by_token: dict[ua.NodeId, Session] = {}
        self.counts: Counter[str] = Counter()
        """Under the names of `ServerDiagnosticsSummary`."""

    def __len__(self) -> int:
        return len(self._by_token)

    def services(self) -> Services:
        return {
            "CreateSession": self._counting(self._create),
            "ActivateSession": self._counting(self._activate),
            "CloseSession": self._close,
        }

    def channels(self) -> set[Channel]:
        return {session.channel for session in self._by_token.values() if session.login}

    def active(self, request: Request) -> Session:
        session = self._on_its_channel(request)
        if session.login is None:
            raise Fault(Status.BadSessionNotActivated)
        session.heard_s = time.monotonic()
        return session

    def count_refusal(self, status: int, of: str = "RequestsCount") -> None:
        self.counts[f"Rejected{of}"] += 1
        self.counts[f"SecurityRejected{of}"] += status in _SECURITY_REFUSALS

    def sweep(self, trusted: set[bytes], since_s: float) -> None:
        """End the sessions that timed out, and those whose account or certificate has been withdrawn.

        `trusted` was read at `since_s`, so it says nothing of a client that was admitted later.
        """
        for token, session in list(self._by_token.items()):
            timeout_s = session.timeout_s if session.login else min(session.timeout_s, HANDSHAKE_S)
            distrusted = session.channel.certificate not in {*trusted, None} and session.created_s < since_s
            if distrusted or (session.login and not self._logins.still_holds(session.login)):
                log.warning(
                    "ending %s's OPC UA session: the account or the trust has changed", session.user.name
                )
                self._end(token, "SessionAbortCount", with_subscriptions=True)
                if distrusted:
                    session.channel.close(Fault(Status.BadSecurityChecksFailed))
            elif time.monotonic() > session.heard_s + timeout_s:
                self._end(token, "SessionTimeoutCount")

    def _counting(self, service: Service) -> Service:
        async def counted(request: Request) -> bytes | None:
            try:
                return await service(request)
            except Fault as fault:
                self.count_refusal(fault.status, of="SessionCount")
                raise

        return counted

    async def _create(self, request: Request) -> bytes:
        asked, channel = request.body.take(ua.CreateSessionParameters), request.channel
        if not self._endpoints.serves_sessions(channel.policy.Mode):
            raise Fault(Status.BadSecurityModeInsufficient)
        signature = ua.SignatureData()
        if channel.certificate:
            _check_claims(asked, channel.certificate)
            signed = channel.policy.asymmetric_cryptography.signature(channel.certificate + asked.ClientNonce)
            signature = ua.SignatureData(channel.policy.AsymmetricSignatureURI, signed)
        self._make_room()
        shortest_s, longest_s = TIMEOUT_S
        wanted_s = asked.RequestedSessionTimeout / 1000 if asked.RequestedSessionTimeout > 0 else 60.0
        session = Session(channel, min(max(wanted_s, shortest_s), longest_s), asked.MaxResponseMessageSize)
        token = ua.NodeId(secrets.token_bytes(32), 1)
        self._by_token[token] = session
        self.counts["CumulatedSessionCount"] += 1
        return pack(
            ua.CreateSessionResult(
                SessionId=session.id,
                AuthenticationToken=token,
                RevisedSessionTimeout=1000 * session.timeout_s,
                ServerNonce=session.nonce,
                ServerCertificate=self._endpoints.identity.certificate.der,
                ServerEndpoints=self._endpoints.describe(endpoint_url(asked.EndpointUrl, channel.address)),
                ServerSignature=signature,
                MaxRequestMessageSize=self._capacity.message_bytes,
            )
        )

    def _make_room(self) -> None:
        """A session that lost its client, or never logged in, gives way. Its subscriptions stay."""
        if len(self) < self._capacity.sessions:
            return
        idle = [token for token, s in self._by_token.items() if s.login is None or s.channel.is_closed]
        if not idle:
            raise Fault(Status.BadTooManySessions)
        self._end(min(idle, key=lambda token: self._by_token[token].heard_s), "SessionAbortCount")

    async def _activate(self, request: Request) -> bytes:
        asked, channel = request.body.take(ua.ActivateSessionParameters), request.channel
        session = self._find(request)
        moves = channel is not session.channel
        if moves and (session.login is None or _security_of(channel) != _security_of(session.channel)):
            raise Fault(Status.BadSecureChannelIdInvalid)
        if channel.certificate:
            challenge = self._endpoints.identity.certificate.der + session.nonce
            try:
                channel.policy.asymmetric_cryptography.verify(
                    challenge, asked.ClientSignature.Signature or b""
                )
            except InvalidSignature:
                raise Fault(Status.BadApplicationSignatureInvalid) from None
        login = await self._logins.log_in(asked.UserIdentityToken, session.nonce, channel)
        self._find(request)  # it may have ended while the password was checked
        if moves and login.user.name != session.user.name:
            raise Fault(Status.BadIdentityTokenRejected)
        session.login, session.channel, session.heard_s = login, channel, time.monotonic()
        session.nonce = secrets.token_bytes(NONCE_BYTES)
        channel.admit()
        return pack_bytes(session.nonce) + NOTHING + NOTHING

    async def _close(self, request: Request) -> bytes:
        self._on_its_channel(request)
        self._end(request.header.token, with_subscriptions=request.body.unpack("<?")[0])
        return b""

    def _find(self, request: Request) -> Session:
        if (session := self._by_token.get(request.header.token)) is None:
            raise Fault(Status.BadSessionIdInvalid)
        return session

    def _on_its_channel(self, request: Request) -> Session:
        session = self._find(request)
        if session.channel is not request.channel:
            raise Fault(Status.BadSecureChannelIdInvalid)
        return session

    def _end(self, token: ua.NodeId, count: str | None = None, *, with_subscriptions: bool = False) -> None:
        if count:
            self.counts[count] += 1
        self._on_close(self._by_token.pop(token), with_subscriptions)


def _security_of(channel: Channel) -> tuple[object, ...]:
    return channel.policy.URI, channel.policy.Mode, channel.certificate


def _check_claims(asked: ua.CreateSessionParameters, certificate: bytes) -> None:
    """What a client says of itself must agree with the certificate that opened the channel."""
    if not (asked.ClientCertificate or b"").startswith(certificate):
        raise Fault(Status.BadSecurityChecksFailed)
    if asked.ClientDescription.ApplicationUri != parse(certificate).uri:
        raise Fault(Status.BadCertificateUriInvalid)
    if len(asked.ClientNonce or b"") < NONCE_BYTES:
        raise Fault(Status.BadNonceInvalid)
