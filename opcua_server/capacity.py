"""The server's limits. Each is advertised under `ServerCapabilities` or stated in docs/opcua.md."""

from dataclasses import dataclass
from typing import Self

from plant.config.services.opcua import OpcuaConfig

MIB = 1 << 20

MAX_VALUES_PER_CALL = 100_000  # Read, and the monitored item services
MAX_NODES_PER_BROWSE = 10_000  # also TranslateBrowsePaths and RegisterNodes
MAX_NODES_PER_CALL = 1000  # Write, Call and HistoryRead
MAX_OPERATION_BYTES = 256 << 10
MAX_REFERENCES_PER_NODE = 1000
MAX_CONTINUATION_POINTS = 1000
MAX_HISTORY_VALUES = 10_000
MAX_HISTORY_EVENTS = 1000

MAX_SUBSCRIPTIONS = 1000
MAX_SINGLE_ITEMS = 20_000  # items that are not sampled in bulk: arrays, texts, properties
MAX_EVENT_ITEMS = 1000
MAX_QUEUE_SIZE = 10_000
MIN_EVENT_QUEUE_SIZE = 1000
MAX_TRIGGER_LINKS = 1000
MAX_PUBLISH_REQUESTS = 32
MAX_UNACKNOWLEDGED = 2 * MAX_PUBLISH_REQUESTS
MAX_NOTIFICATION_BYTES = MIB
MIN_PUBLISHING_MS = 10.0
MAX_INTERVAL_MS = 3_600_000.0
MAX_SELECT_CLAUSES = 256
MAX_WHERE_OPERANDS = 1024


@dataclass(frozen=True, slots=True)
class Capacity:
    """The limits that follow from the site file."""

    sessions: int
    connections: int
    monitored_items: int
    message_bytes: int
    item_queue_bytes: int
    republish_bytes: int
    socket_bytes: int

    @classmethod
    def of(cls, config: OpcuaConfig) -> Self:
        message_bytes, quarter = int(config.max_message_mib * MIB), int(config.max_queued_mib * MIB / 4)
        return cls(
            sessions=config.max_sessions,
            connections=2 * config.max_sessions + 10,
            monitored_items=config.max_monitored_items,
            message_bytes=message_bytes,
            item_queue_bytes=2 * quarter,
            republish_bytes=quarter,
            socket_bytes=max(quarter, 2 * message_bytes),
        )
