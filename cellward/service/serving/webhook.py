"""Alarm notification by webhook, with retry and a rate limit."""

import http.client
import json
import math
import threading
from collections import deque
from datetime import UTC, datetime
from typing import Self

from plant.alarms import AlarmEvent, Change, Kind, Priority
from plant.config.services.webhook import WebhookConfig
from plant.link.view import PlantView
from plant.names import SITE
from plant.protocols import Observer

MAX_WAITING = 1000
"""Past this, the oldest events are dropped, and the next post says how many."""
MAX_PER_POST = 100
MAX_RETRY_S = 300.0
TIMEOUT_S = 5.0
FAILURES_BEFORE_ALARM = 3


class Webhook(Observer):
    """Retries for as long as its process runs. A receiver tells a repeat by its `event_id`."""

    def __init__(self, plant: PlantView, config: WebhookConfig) -> None:
        self._plant, self._config = plant, config
        self._waiting: deque[AlarmEvent] = deque()
        self._dropped = 0
        self._changed = threading.Condition()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._deliver, name="webhook", daemon=True)

    def __enter__(self) -> Self:
        self._plant.subscribe(self)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._plant.unsubscribe(self)
        with self._changed:
            self._stopping.set()
            self._changed.notify()
        self._thread.join(TIMEOUT_S)

    def on_alarm(self, event: AlarmEvent) -> None:
        alarm = event.alarm
        urgent_enough = alarm.priority >= Priority[self._config.min_priority.upper()]
        news = event.change in (Change.RAISED, Change.CHANGED, Change.CLEARED) and not alarm.silenced
        if urgent_enough and news and alarm.kind is not Kind.NOTIFICATION:
            with self._changed:
                if len(self._waiting) == MAX_WAITING:
                    self._waiting.popleft()
                    self._dropped += 1
                self._waiting.append(event)
                self._changed.notify()

    def _deliver(self) -> None:
        interval_s = 60 / self._config.posts_per_minute
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._stopping.is_set())
                events = [self._waiting.popleft() for _ in range(min(len(self._waiting), MAX_PER_POST))]
                dropped, self._dropped = self._dropped, 0
            if not events:
                return
            body = {
                "site": self._plant.site.site.name,
                "dropped": dropped,
                "events": list(map(as_json, events)),
            }
            failures = 0
            while (failure := self._post(json.dumps(body).encode())) is not None:
                failures += 1
                if failures == FAILURES_BEFORE_ALARM:
                    self._plant.set_condition(Kind.NOTIFICATION, SITE, f"The webhook fails: {failure}")
                if self._stopping.wait(
                    max(interval_s, min(interval_s * 2 ** min(failures, 20), MAX_RETRY_S))
                ):
                    return
            self._plant.set_condition(Kind.NOTIFICATION, SITE, None)
            self._stopping.wait(interval_s)

    def _post(self, body: bytes) -> str | None:
        """Why it failed, or `None`. It follows no redirect, so the headers reach only the configured host."""
        url = self._config.url
        connect = http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
        connection = connect(f"{url.host}:{url.port}", timeout=TIMEOUT_S)
        target = f"{url.path}?{url.query}" if url.query else url.path or "/"
        try:
            connection.request(
                "POST", target, body, {"Content-Type": "application/json", **self._config.headers}
            )
            status = connection.getresponse().status
        except (OSError, http.client.HTTPException) as error:
            return str(error) or type(error).__name__
        finally:
            connection.close()
        return None if 200 <= status < 300 else f"HTTP status {status}"


def as_json(event: AlarmEvent) -> dict[str, object]:
    alarm = event.alarm
    return {
        "event_id": event.event_id,
        "time": datetime.fromtimestamp(event.time_s, UTC).isoformat(timespec="milliseconds"),
        "change": event.change,
        "alarm": alarm.id,
        "source": alarm.source,
        "kind": alarm.kind,
        "priority": alarm.priority.name.lower(),
        "level": alarm.level and alarm.level.name.lower(),
        "message": alarm.message,
        "value": alarm.value if math.isfinite(alarm.value) else None,
        "limit": alarm.limit if math.isfinite(alarm.limit) else None,
    }
