"""What a client asks of a monitored item, checked and revised."""

import math
from typing import Any, NamedTuple

from asyncua import ua

from opcua_server.capacity import MAX_INTERVAL_MS, MAX_QUEUE_SIZE
from opcua_server.transport.encoding import Fault, Status
from plant.signals import Signal

Mode = ua.MonitoringMode
ON_STATUS, ON_VALUE, ON_TIME = range(3)
"""The `DataChangeTrigger`s. Each also reports what the one before does."""

OVERFLOW = 0x0480
"""The status bits that mark the value next to a gap in a queue."""
ROUNDING = 1e-9
"""Added to a deadband, since 3.31 - 3.30 is a little more than 0.01."""


class Settings(NamedTuple):
    handle: int
    timestamps: int
    queue_size: int
    discard_oldest: bool
    every: int = 1
    """The sampling interval in beats: scans for a signal, seconds for anything else."""
    trigger: int = ON_VALUE
    deadband: float = 0.0


def has_filter(given: Any) -> bool:
    return bool(given != ua.ExtensionObject())


def value_settings(
    asked: ua.MonitoringParameters,
    timestamps: int,
    signal: Signal | None,
    beat_ms: float,
    publishing_ms: float,
) -> Settings:
    wanted_ms = asked.SamplingInterval if asked.SamplingInterval >= 0 else publishing_ms
    every = max(math.ceil(min(wanted_ms, MAX_INTERVAL_MS) / beat_ms - ROUNDING), 1)
    queue_size = min(max(asked.QueueSize, 1), MAX_QUEUE_SIZE)
    settings = Settings(asked.ClientHandle, timestamps, queue_size, asked.DiscardOldest, every)
    if not has_filter(given := asked.Filter):
        return settings
    if isinstance(given, ua.EventFilter):
        raise Fault(Status.BadFilterNotAllowed)
    if not hasattr(given, "DeadbandType"):  # asyncua decodes to another class than `ua.DataChangeFilter`
        raise Fault(Status.BadMonitoredItemFilterUnsupported)
    deadband = _deadband(given.DeadbandType, given.DeadbandValue, signal)
    trigger = min(given.Trigger, ON_VALUE) if deadband else given.Trigger
    return settings._replace(trigger=int(trigger), deadband=deadband)


def _deadband(kind: int, size: float, signal: Signal | None) -> float:
    if kind == ua.DeadbandType.None_:
        return 0.0
    if signal is None or signal.kind in ("flag", "text"):
        raise Fault(Status.BadFilterNotAllowed)
    if kind == ua.DeadbandType.Absolute and size >= 0:
        return size + ROUNDING
    if kind == ua.DeadbandType.Percent and 0 <= size <= 100 and signal.kind == "number":
        return size / 100 * (signal.high - signal.low) + ROUNDING
    raise Fault(Status.BadDeadbandFilterInvalid)
