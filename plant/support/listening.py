"""Listening sockets."""

import errno
import ipaddress
import socket

from plant.support.errors import InputError


def listen(host: str, port: int, purpose: str, mend: str) -> socket.socket:
    """A listening socket, or an error that says which port is at fault."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        cause = "the port is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise InputError(f"{purpose} cannot listen on {host}:{port}: {cause}. {mend}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
    return listener


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
