"""The standard methods that act on a subscription."""

from asyncua import ua

from opcua_server.events.event import marker
from opcua_server.events.standing import StandingAlarms
from opcua_server.security.session import Session
from opcua_server.space.commanding import ServerMethod
from opcua_server.subscriptions.items import Items
from opcua_server.subscriptions.service import Subscriptions
from opcua_server.transport.encoding import Fault, Id, Key, Status, Type
from plant.clock import Clock


def subscription_methods(
    subscriptions: Subscriptions, alarms: StandingAlarms, clock: Clock
) -> dict[Key, ServerMethod]:
    def items_of(session: Session, subscription: int) -> Items:
        return subscriptions.owned(session, subscription, foreign=Status.BadUserAccessDenied).items

    def refresh(session: Session, subscription: int, only: int | None = None) -> None:
        items = items_of(session, subscription)
        if only is not None and only not in items.events:
            raise Fault(Status.BadMonitoredItemIdInvalid)
        chosen = {number: item for number, item in items.events.items() if only in (None, number)}
        if any(item.is_refreshing for item in chosen.values()):
            raise Fault(Status.BadRefreshInProgress)
        start = marker(Id.RefreshStartEventType, clock.utc_s(), "Refresh starts.")
        end = marker(Id.RefreshEndEventType, clock.utc_s(), "Refresh ends.")
        for number, item in chosen.items():
            for event in (start, *(e for e in alarms.retained() if item.wants(e, session.user.role)), end):
                items.push(number, event)

    def get_monitored_items(session: Session, subscription: int) -> list[ua.Variant]:
        handles = items_of(session, subscription).handles()
        return [ua.Variant(list(column), Type.UInt32) for column in (handles.keys(), handles.values())]

    def resend_data(session: Session, subscription: int) -> None:
        items_of(session, subscription).repeat()

    refreshed = (Id.ConditionType, Id.Server)  # the standard names the first; some clients name the second
    return {
        Id.ConditionType_ConditionRefresh: ServerMethod(refreshed, 1, refresh),
        Id.ConditionType_ConditionRefresh2: ServerMethod(refreshed, 2, refresh),
        Id.Server_GetMonitoredItems: ServerMethod((Id.Server,), 1, get_monitored_items),
        Id.Server_ResendData: ServerMethod((Id.Server,), 1, resend_data),
    }
