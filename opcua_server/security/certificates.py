"""The folder `pki` in the data folder: the server's own certificate, and those of its clients.

A client is trusted when its very certificate lies in `pki/trusted`. The server looks there on every
connection, so `cellward cert` takes effect at once.
"""

import hashlib
import ipaddress
import secrets
import socket
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509 import GeneralName
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from plant.support.errors import InputError
from plant.support.files import write_atomically

Standing = Literal["trusted", "rejected"]

MAX_REJECTED = 100
MAX_FILE_BYTES = 1 << 20
MIN_PREFIX = 6
KEY_BITS = range(2048, 4097)
VALID_FOR = timedelta(days=20 * 365)  # an unattended site should not go dark for a date


@dataclass(frozen=True)
class Certificate:
    x509: x509.Certificate

    @property
    def der(self) -> bytes:
        return self.x509.public_bytes(serialization.Encoding.DER)

    @property
    def thumbprint(self) -> str:
        """SHA-1, as OPC UA clients show it. It names a certificate; trust compares the whole of it."""
        return hashlib.sha1(self.der, usedforsecurity=False).hexdigest()

    @property
    def name(self) -> str:
        names = self.x509.subject.get_attributes_for_oid(NameOID.COMMON_NAME)
        return _printable(str(names[0].value) if names else self.x509.subject.rfc4514_string())

    @property
    def uri(self) -> str:
        return _printable(next(iter(self._alternatives(x509.UniformResourceIdentifier)), ""))

    @property
    def hosts(self) -> list[str]:
        return self._alternatives(x509.DNSName) + self._alternatives(x509.IPAddress)

    @property
    def defect(self) -> str | None:
        """Why it cannot be used, trusted or not."""
        key = self.x509.public_key()
        if not isinstance(key, rsa.RSAPublicKey) or key.key_size not in KEY_BITS:
            return f"its key is not RSA of {KEY_BITS[0]} to {KEY_BITS[-1]} bits"
        first, last = self.x509.not_valid_before_utc, self.x509.not_valid_after_utc
        if not first <= datetime.now(UTC) <= last:
            return f"it is valid only from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"
        return None

    def _alternatives(self, kind: type[GeneralName]) -> list[str]:
        try:
            names = self.x509.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        except (x509.ExtensionNotFound, x509.DuplicateExtension, x509.UnsupportedGeneralNameType, ValueError):
            return []
        return [str(name.value) for name in names if isinstance(name, kind)]


def _printable(text: str) -> str:
    """A stranger chose this text, and it goes to terminals and logs."""
    return "".join(letter if letter.isprintable() else "?" for letter in text[:200])


def parse(content: bytes) -> Certificate:
    """PEM or DER; of a chain, the first. Raises `ValueError`."""
    try:
        if content.startswith(b"\x30\x82"):
            loaded = x509.load_der_x509_certificate(content[: 4 + int.from_bytes(content[2:4], "big")])
        else:
            loaded = x509.load_pem_x509_certificate(content.replace(b"\0", b""))  # as in UTF-16
        _ = loaded.public_key(), loaded.subject  # both are parsed on first use
    except (x509.InvalidVersion, UnsupportedAlgorithm, TypeError, KeyError) as error:
        raise ValueError(str(error)) from None
    return Certificate(loaded)


@dataclass(frozen=True)
class Identity:
    certificate: Certificate
    key: rsa.RSAPrivateKey


class CertificateStore:
    def __init__(self, data: Path) -> None:
        self.folder = data / "pki"
        self.own_path = self.folder / "server.der"
        self._identity_path = self.folder / "server.pem"

    def identity(self, hosts: Iterable[str]) -> Identity:
        """The server's key and certificate, made on first use."""
        with self._explaining():
            if not self._identity_path.exists():
                self.renew(hosts)
            identity = self._load_identity()
            if not self.own_path.exists() or self.own_path.read_bytes() != identity.certificate.der:
                write_atomically(self.own_path, identity.certificate.der)
            return identity

    def own(self) -> Certificate | None:
        with self._explaining():
            return self._load_identity().certificate if self._identity_path.exists() else None

    def renew(self, hosts: Iterable[str]) -> Certificate:
        """A new key and certificate, under the same application URI."""
        uri = f"urn:cellward:server:{secrets.token_hex(8)}"
        with suppress(OSError, ValueError):
            uri = parse(self._identity_path.read_bytes()).uri or uri
        identity = self_signed("Cellward", uri, [socket.gethostname(), "localhost", "127.0.0.1", *hosts])
        encoding = serialization.Encoding.PEM
        key = identity.key.private_bytes(
            encoding, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        with self._explaining():
            self.folder.mkdir(parents=True, exist_ok=True)
            write_atomically(
                self._identity_path, key + identity.certificate.x509.public_bytes(encoding), 0o600
            )
            write_atomically(self.own_path, identity.certificate.der)
        return identity.certificate

    def clients(self, standing: Standing) -> list[Certificate]:
        return [certificate for _, certificate in self._files(standing)]

    def is_trusted(self, certificate: Certificate) -> bool:
        return certificate in self.clients("trusted")

    def find(self, wanted: str) -> Certificate:
        """By its file, or by the start of its thumbprint."""
        with self._explaining():
            if Path(wanted).is_file():
                try:
                    return _read(Path(wanted))
                except ValueError:
                    raise InputError(
                        f"{wanted}: not a certificate. Give the client's .der or .pem file, not its key."
                    ) from None
        prefix = "".join(letter for letter in wanted.lower() if letter not in ": \u200e")
        known = {*self.clients("trusted"), *self.clients("rejected")}
        matches = [certificate for certificate in known if certificate.thumbprint.startswith(prefix)]
        if len(prefix) < MIN_PREFIX or len(matches) != 1:
            raise InputError(
                f"{wanted!r} is neither a file nor the thumbprint of one client in {self.folder}. "
                f"Give at least {MIN_PREFIX} digits of a thumbprint from `cellward cert list`."
            )
        return matches[0]

    def place(self, certificate: Certificate, standing: Standing) -> bool:
        """Returns whether that is news. Of the rejected, only the latest are kept."""
        with self._explaining():
            is_news = certificate not in self.clients(standing)
            if is_news:
                (self.folder / standing).mkdir(parents=True, exist_ok=True)
                write_atomically(self.folder / standing / f"{certificate.thumbprint}.der", certificate.der)
            for path, other in self._files("rejected" if standing == "trusted" else "trusted"):
                if other == certificate:
                    path.unlink()
            for path, _ in self._files("rejected")[:-MAX_REJECTED]:
                path.unlink()
            return is_news

    def _files(self, standing: Standing) -> list[tuple[Path, Certificate]]:
        """Oldest first. Files may have any name, so that they can be copied in by hand."""
        found = []
        for path in (self.folder / standing).glob("*"):
            with suppress(OSError, ValueError):
                found.append((path.stat().st_mtime_ns, path, _read(path)))
        return [(path, certificate) for _, path, certificate in sorted(found)]

    def _load_identity(self) -> Identity:
        content = self._identity_path.read_bytes()
        with suppress(ValueError, TypeError, UnsupportedAlgorithm):
            certificate, key = parse(content), serialization.load_pem_private_key(content, None)
            matches = key.public_key() == certificate.x509.public_key()
            if matches and isinstance(key, rsa.RSAPrivateKey) and certificate.uri:
                return Identity(certificate, key)
        raise InputError(
            f"{self._identity_path}: this should hold an RSA key without a passphrase, and its "
            "certificate with an application URI. Restore the file, or run `cellward cert renew`."
        )

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            place = error.filename or self.folder
            raise InputError(f"{place}: {error.strerror}. Run as the data folder's owner.") from None


def _read(path: Path) -> Certificate:
    with path.open("rb") as file:
        return parse(file.read(MAX_FILE_BYTES))


def self_signed(name: str, uri: str, hosts: Iterable[str], valid_for: timedelta = VALID_FOR) -> Identity:
    """An application instance certificate (Part 6, 6.2.2). It starts a day ago, for clocks that lag."""
    key = rsa.generate_private_key(public_exponent=65537, key_size=KEY_BITS[0])
    subject = x509.Name(
        [x509.NameAttribute(NameOID.COMMON_NAME, name), x509.NameAttribute(NameOID.ORGANIZATION_NAME, name)]
    )
    start, serial = datetime.now(UTC) - timedelta(days=1), x509.random_serial_number()
    names = [x509.UniformResourceIdentifier(uri), *map(_host_name, dict.fromkeys(hosts))]
    key_id = x509.SubjectKeyIdentifier.from_public_key(key.public_key())
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_agreement=False,
        key_cert_sign=True,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), serial, start, start + valid_for)
    for extension in (
        key_id,
        x509.AuthorityKeyIdentifier(key_id.digest, [x509.DirectoryName(subject)], serial),
        x509.SubjectAlternativeName(names),
        x509.BasicConstraints(ca=False, path_length=None),
        usage,
        x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]),
    ):
        builder = builder.add_extension(extension, critical=False)
    return Identity(Certificate(builder.sign(key, hashes.SHA256())), key)


def _host_name(host: str) -> GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host.encode("ascii", "ignore").decode())
