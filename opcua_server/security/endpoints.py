"""Which channels the server offers, and to whom it opens them."""

import asyncio
import logging
import re
import time

from asyncua import ua
from asyncua.crypto import security_policies as policies

from opcua_server.security.certificates import Certificate, CertificateStore, parse
from opcua_server.transport.encoding import NAMESPACE_URI, Fault, Status
from plant import InputError
from plant.config.services.opcua import OpcuaConfig
from plant.link.view import PlantView

log = logging.getLogger(__name__)

VIA = "opcua"
AUDIT_EVERY_S = 1.0
TRANSPORT_PROFILE = "http://opcfoundation.org/UA-Profile/Transport/uatcp-uasc-uabinary"

Mode = ua.MessageSecurityMode
NO_POLICY = policies.SecurityPolicyNone
POLICIES = (  # weakest first
    policies.SecurityPolicyBasic256Sha256,
    policies.SecurityPolicyAes128Sha256RsaOaep,
    policies.SecurityPolicyAes256Sha256RsaPss,
)


def certified_hosts(config: OpcuaConfig) -> list[str]:
    """What the site file says that clients will call this computer."""
    return [host for host in (config.host, *config.hostnames) if host not in ("", "0.0.0.0", "::")]


class Endpoints:
    def __init__(self, plant: PlantView, config: OpcuaConfig) -> None:
        self._plant, self.config = plant, config
        self.store = CertificateStore(plant.site.site.data)
        self.identity = self.store.identity(certified_hosts(config))
        self._one_at_a_time = asyncio.Lock()
        self._quiet_until_s = 0.0
        own = self.identity.certificate
        if missing := set(certified_hosts(config)) - set(own.hosts):
            log.warning(
                "the OPC UA certificate does not name %s: run `cellward cert renew`", ", ".join(missing)
            )
        if own.defect:
            log.warning(
                "clients will refuse the OPC UA certificate, as %s: run `cellward cert renew`", own.defect
            )
        modes = (Mode.Sign, Mode.SignAndEncrypt) if config.allow_unencrypted else (Mode.SignAndEncrypt,)
        pairs = [(NO_POLICY, Mode.None_), *((policy, mode) for mode in modes for policy in POLICIES)]
        self.policies = [
            policies.SecurityPolicyFactory(policy, mode, own.x509, self.identity.key)
            for policy, mode in pairs
        ]
        """A channel with no security is always among them, since discovery needs it."""

    def serves_sessions(self, mode: ua.MessageSecurityMode) -> bool:
        return self.config.allow_unencrypted or bool(mode == Mode.SignAndEncrypt)

    async def check_client(self, policy_uri: str, content: bytes | None, peer: str) -> None:
        """Before a channel is opened, and before any work with the server's key."""
        if policy_uri == NO_POLICY.URI:
            return
        if all(policy_uri != policy.URI for policy in POLICIES):
            raise Fault(Status.BadSecurityPolicyRejected)
        try:
            certificate = parse(content or b"")
        except ValueError:
            raise Fault(Status.BadCertificateInvalid) from None
        async with self._one_at_a_time:
            await asyncio.to_thread(self._check_trust, certificate, peer)

    def _check_trust(self, certificate: Certificate, peer: str) -> None:
        if self.store.is_trusted(certificate):
            if certificate.defect:
                raise Fault(
                    Status.BadCertificateTimeInvalid, f"The certificate is refused: {certificate.defect}."
                )
            return
        mend = f"`cellward cert trust {certificate.thumbprint[:12]}`"
        try:
            # A client that keeps trying is journalled once, and a stream of new ones cannot fill the journal.
            if self.store.place(certificate, "rejected") and time.monotonic() > self._quiet_until_s:
                self._quiet_until_s = time.monotonic() + AUDIT_EVERY_S
                reason = f"{certificate.name} is not trusted. If it should be, run {mend}."
                log.warning("OPC UA client at %s: %s", peer, reason)
                self._plant.audit("", VIA, "Certificate", peer, False, reason)
        except InputError as error:
            log.warning("cannot keep a rejected certificate: %s", error)
        raise Fault(
            Status.BadSecurityChecksFailed, f"The certificate is not trusted. On the server, run {mend}."
        )

    def application(self, url: str) -> ua.ApplicationDescription:
        return ua.ApplicationDescription(
            ApplicationUri=self.identity.certificate.uri,
            ProductUri=NAMESPACE_URI,
            ApplicationName=ua.LocalizedText(f"Cellward: {self._plant.site.site.name}"),
            ApplicationType=ua.ApplicationType.Server,
            DiscoveryUrls=[url],
        )

    def describe(self, url: str) -> list[ua.EndpointDescription]:
        return [
            ua.EndpointDescription(
                EndpointUrl=url,
                Server=self.application(url),
                ServerCertificate=self.identity.certificate.der,
                SecurityMode=policy.mode,
                SecurityPolicyUri=policy.cls.URI,
                UserIdentityTokens=self._logins(policy.cls.URI),
                TransportProfileUri=TRANSPORT_PROFILE,
                SecurityLevel=level,
            )
            for level, policy in enumerate(self.policies)
            if self.serves_sessions(policy.mode)
        ]

    def _logins(self, policy_uri: str) -> list[ua.UserTokenPolicy]:
        for_password = POLICIES[0].URI if policy_uri == NO_POLICY.URI else policy_uri
        name = f"username_{for_password.rpartition('#')[2]}"
        password = ua.UserTokenPolicy(name, ua.UserTokenType.UserName, SecurityPolicyUri=for_password)
        anonymous = ua.UserTokenPolicy("anonymous", ua.UserTokenType.Anonymous)
        return [anonymous, password] if self.config.allow_anonymous else [password]


def endpoint_url(asked: str | None, address: tuple[str, int]) -> str:
    """The address as the client knows it, which behind NAT or a tunnel is not the socket's."""
    if asked and re.fullmatch(r"opc\.tcp://[!-~]{1,300}", asked):
        return asked
    host, port = address
    return f"opc.tcp://[{host}]:{port}" if ":" in host else f"opc.tcp://{host}:{port}"
