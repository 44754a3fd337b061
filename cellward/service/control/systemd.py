"""The `sd_notify` protocol: one datagram of text to the socket that systemd names."""

import os
import socket
from contextlib import suppress

_is_ready = False


def ready() -> None:
    global _is_ready
    _is_ready = True
    notify("READY=1")


def feed_watchdog() -> None:
    """systemd starts its watchdog when the service is ready."""
    if _is_ready:
        notify("WATCHDOG=1")


def notify(state: str) -> None:
    """Does nothing outside systemd, and never blocks."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.setblocking(False)
            manager.sendto(state.encode(), "\0" + address[1:] if address.startswith("@") else address)
