"""The `[hmi]` table."""

import ipaddress
import re
import ssl
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from plant.config.table import FilePath, ListenPort, Table
from plant.support.errors import InputError


def _origin(url: str) -> str:
    """As a browser writes it in the `Origin` header."""
    match = re.fullmatch(r"(https?)://([a-z0-9_.-]+|\[[0-9a-f:]+\])(:\d{1,5})?(/.*)?", url.lower())
    if not match:
        raise ValueError(f'{url!r} is not a web address. Write it as "https://bess.example.com".')
    scheme, host, port, _ = match.groups("")
    return f"{scheme}://{host}{'' if port == (':443' if scheme == 'https' else ':80') else port}"


def _network(address: str) -> str:
    try:
        return str(ipaddress.ip_network(address, strict=False))
    except ValueError:
        raise ValueError(
            f'{address!r} is not an IP address. Write it as "10.0.0.5" or "10.0.0.0/24".'
        ) from None


class HmiConfig(Table):
    host: str = "127.0.0.1"
    """The address to listen on."""
    port: ListenPort = 8080
    """The port to listen on."""
    allow_anonymous: bool = False
    """Let browsers in without an account, as viewers."""
    urls: tuple[Annotated[str, AfterValidator(_origin)], ...] = ()
    """The addresses that people type, when those have a host name or lead through a reverse proxy.
    `localhost` and plain IP addresses always work."""
    proxies: tuple[Annotated[str, AfterValidator(_network)], ...] = ()
    """The IP addresses of reverse proxies whose `X-Forwarded-For` and `X-Forwarded-Proto` are believed."""
    certificate: FilePath | None = None
    """A PEM certificate chain. With it the server speaks HTTPS only."""
    private_key: FilePath | None = None
    """The certificate's PEM key, without a passphrase."""
    session_h: float = Field(default=24.0, gt=0, le=24 * 400)
    """How long a login lasts."""

    @model_validator(mode="after")
    def _tls_is_whole(self) -> Self:
        if (self.certificate is None) != (self.private_key is None):
            raise ValueError("`certificate` and `private_key` go together. Give both or neither.")
        for path in (self.certificate, self.private_key):
            if path is not None and not path.is_file():
                raise ValueError(f"{path} is not a file. Check `certificate` and `private_key`.")
        return self

    def tls(self) -> ssl.SSLContext | None:
        """Reads the certificate and its key."""
        if self.certificate is None:
            return None
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(self.certificate, self.private_key, password="")
        except OSError as error:
            raise InputError(
                f"hmi: {self.certificate} and {self.private_key} cannot be used for TLS "
                f"({error.strerror}). "
                "Give a PEM certificate and its own key, without a passphrase."
            ) from None
        return context
