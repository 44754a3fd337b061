"""Copies sealed scans and the journals to ClickHouse, for fleets. The local store stays the original."""

from historian.store.forwarding.forwarder import Forwarder

__all__ = ["Forwarder"]
