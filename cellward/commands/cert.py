"""`cellward cert`: the OPC UA server's certificate, and which clients it trusts."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellward.commands.parts.options import DataFolder, SiteFile
from plant import InputError, load_site

if TYPE_CHECKING:
    from opcua_server import CertificateStore

app = typer.Typer(name="cert", help="Manage OPC UA certificates.", no_args_is_help=True)

Client = Annotated[
    str, typer.Argument(help="The start of a thumbprint from `cellward cert list`, or a certificate file.")
]


def _store(data: Path) -> "CertificateStore":
    from opcua_server import CertificateStore

    return CertificateStore(data)


@app.command("list")
def list_certificates(data: DataFolder) -> None:
    """List the server's certificate, then the trusted and the rejected clients."""
    if not data.is_dir():
        raise InputError(f"{data}: there is no such folder. Give the site's data folder.")
    store = _store(data)
    if (own := store.own()) is None:
        print(f"{store.folder} has no server certificate yet. The first start makes it.", file=sys.stderr)
    for standing, certificates in (
        ("server", [own] if own else []),
        ("trusted", store.clients("trusted")),
        ("rejected", store.clients("rejected")),
    ):
        for certificate in certificates:
            until = f"until {certificate.x509.not_valid_after_utc:%Y-%m-%d}"
            print(standing, certificate.thumbprint, until, certificate.name, certificate.uri, sep="\t")


@app.command()
def trust(client: Client, data: DataFolder) -> None:
    """Let a client open secure channels. A running server follows at once."""
    store = _store(data)
    certificate = store.find(client)
    if certificate.defect:
        raise InputError(
            f"{client}: cannot be used, as {certificate.defect}. Have the client make a new one."
        )
    store.place(certificate, "trusted")
    print(f"Trusted {certificate.name}, {certificate.thumbprint}, in {store.folder}.")


@app.command()
def reject(client: Client, data: DataFolder) -> None:
    """Stop trusting a client. A running server ends its sessions."""
    store = _store(data)
    certificate = store.find(client)
    store.place(certificate, "rejected")
    print(f"Rejected {certificate.name}, {certificate.thumbprint}, in {store.folder}.")


@app.command()
def renew(site_file: SiteFile) -> None:
    """Make the server a new key and certificate, for the host names in the site file."""
    from opcua_server import certified_hosts

    site = load_site(site_file)
    store = _store(site.site.data)
    certificate = store.renew(certified_hosts(site.opcua) if site.opcua else ())
    print(f"Wrote {store.own_path}, {certificate.thumbprint}, for {', '.join(certificate.hosts)}.")
    print("Restart Cellward, and trust the new certificate in each client.")
