"""What the server tells of its own sessions and subscriptions, under `Server.ServerDiagnostics`."""

from collections.abc import Callable
from typing import Any

from asyncua import ua

from opcua_server.security.sessions import Sessions
from opcua_server.subscriptions.service import Subscriptions
from opcua_server.subscriptions.settings import Mode
from opcua_server.subscriptions.subscription import Subscription
from opcua_server.transport.encoding import Fault, Status


def diagnostics(sessions: Sessions, subscriptions: Subscriptions) -> dict[str, Callable[[], Any]]:
    def summary() -> ua.ServerDiagnosticsSummaryDataType:
        intervals = [subscription.interval_ms for subscription in subscriptions]
        return ua.ServerDiagnosticsSummaryDataType(
            CurrentSessionCount=len(sessions),
            CurrentSubscriptionCount=len(intervals),
            CumulatedSubscriptionCount=subscriptions.created,
            PublishingIntervalCount=len(set(intervals)),
            **_wrapped(sessions.counts),
        )

    def not_kept() -> None:
        raise Fault(Status.BadNotImplemented)

    return {
        "ServerDiagnosticsSummary": summary,
        "SessionsDiagnosticsSummary/SessionDiagnosticsArray": not_kept,
        "SessionsDiagnosticsSummary/SessionSecurityDiagnosticsArray": not_kept,
        "SubscriptionDiagnosticsArray": lambda: [_describe(subscription) for subscription in subscriptions],
    }


def _describe(subscription: Subscription) -> ua.SubscriptionDiagnosticsDataType:
    items, counts = subscription.items, subscription.counts
    singles = items.singles.values()
    event_overflows = sum(item.overflows for item in items.events.values())
    totals = {
        **counts,
        "NotificationsCount": counts["DataChangeNotificationsCount"] + counts["EventNotificationsCount"],
        "MonitoringQueueOverflowCount": items.bulk.overflows + sum(item.overflows for item in singles),
        "EventQueueOverflowCount": event_overflows,
    }
    return ua.SubscriptionDiagnosticsDataType(
        SessionId=subscription.session.id,
        SubscriptionId=subscription.id,
        Priority=subscription.priority,
        PublishingInterval=subscription.interval_ms,
        MaxKeepAliveCount=subscription.keep_alive,
        MaxLifetimeCount=subscription.lifetime,
        MaxNotificationsPerPublish=subscription.most_per_message,
        PublishingEnabled=subscription.is_enabled,
        CurrentKeepAliveCount=int(min(subscription.quiet_cycles, subscription.keep_alive)),
        CurrentLifetimeCount=int(1000 * subscription.unused_s / subscription.interval_ms),
        UnacknowledgedMessageCount=len(subscription.unacknowledged),
        MonitoredItemCount=len(items),
        DisabledMonitoredItemCount=items.bulk.count(Mode.Disabled)
        + sum(i.mode == Mode.Disabled for i in singles),
        NextSequenceNumber=subscription.sequence_number,
        **_wrapped(totals),
    )


def _wrapped(counts: dict[str, int]) -> dict[str, int]:
    """At a site's rate, a 32-bit count of notifications runs over within a day."""
    return {name: count % 2**32 for name, count in counts.items()}
