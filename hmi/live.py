"""Live updates. A client names the routes that it shows, and is sent their answers when they change.

Nothing is queued for a client: when it is ready for more it gets the latest, so a slow one skips updates.
"""

import asyncio
import json
import time
from contextlib import suppress
from typing import Annotated
from urllib.parse import unquote

from fastapi import HTTPException, WebSocket, WebSocketDisconnect
from pydantic import BaseModel, Field, ValidationError
from starlette.status import WS_1008_POLICY_VIOLATION
from starlette.types import ASGIApp, Message

from hmi.api.session import viewer
from hmi.services import Services

PERIOD_S = 0.5
BYTES_PER_S = 80_000
"""Each client's allowance. One that has had more gets only heartbeats until it is within it again."""
MAX_TOPICS = 24
MAX_KEPT = 256
SEND_TIMEOUT_S = 30.0
WS_LOGIN_NEEDED = 4401


class Subscription(BaseModel):
    topics: list[Annotated[str, Field(pattern=r"^[!-~]{1,600}$")]] = Field(max_length=MAX_TOPICS)


class Hub:
    """Builds each topic once for all clients: when the plant has changed, and at most once a period."""

    def __init__(self, services: Services, routes: ASGIApp) -> None:
        self._services, self._routes = services, routes
        self._answers: dict[str, bytes] = {}
        self._changes, self._renewed_s = -1, 0.0

    async def attend(self, socket: WebSocket) -> None:
        await socket.accept()
        with suppress(WebSocketDisconnect, TimeoutError):
            try:
                await self._push(socket)
            except HTTPException as refusal:
                await socket.close(WS_LOGIN_NEEDED, refusal.detail[:100])
            except (ValidationError, KeyError):  # the latter for a binary message
                await socket.close(
                    WS_1008_POLICY_VIOLATION, f'Send {{"topics": [up to {MAX_TOPICS} paths]}}.'
                )

    async def _push(self, socket: WebSocket) -> None:
        sent: dict[str, bytes | None] = {}
        paid_until_s, subscribed = 0.0, False
        while True:
            await viewer(socket, self._services)
            news = {}
            if (now_s := time.monotonic()) >= paid_until_s or subscribed:
                answers = {topic: await self._answer(topic) for topic in sent}
                news = {topic: answer for topic, answer in answers.items() if answer != sent[topic]}
                sent.update(news)
                paid_until_s = now_s + sum(map(len, news.values())) / BYTES_PER_S
            async with asyncio.timeout(SEND_TIMEOUT_S):
                await socket.send_text(self._message(news))
            await asyncio.sleep(PERIOD_S / 10)  # so that subscribing over and over cannot take the core
            subscribed = False
            with suppress(TimeoutError):
                async with asyncio.timeout(PERIOD_S * 0.9):
                    topics = Subscription.model_validate_json(await socket.receive_text()).topics
                sent, subscribed = {topic: sent.get(topic) for topic in topics}, True

    def _message(self, news: dict[str, bytes]) -> str:
        topics = ",".join(f"{json.dumps(topic)}:{answer.decode()}" for topic, answer in news.items())
        return f'{{"scanning":{json.dumps(self._services.pulse.scanning)},"topics":{{{topics}}}}}'

    async def _answer(self, topic: str) -> bytes:
        changes, now_s = self._services.pulse.changes, time.monotonic()
        if (changes != self._changes and now_s - self._renewed_s >= PERIOD_S) or len(
            self._answers
        ) > MAX_KEPT:
            self._answers, self._changes, self._renewed_s = {}, changes, now_s
        if (answer := self._answers.get(topic)) is None:
            answer = self._answers[topic] = await self._get(topic)
            await asyncio.sleep(0)
        return answer

    async def _get(self, topic: str) -> bytes:
        """Ask the route itself, so that what is pushed cannot differ from what is documented."""
        path, _, query = topic.partition("?")
        replies: list[Message] = []

        async def receive() -> Message:
            return {"type": "http.request"}

        async def send(reply: Message) -> None:
            replies.append(reply)

        request = {
            "method": "GET",
            "path": f"/{unquote(path)}",
            "query_string": query.encode(),
            "headers": [],
        }
        await self._routes({"type": "http", **request}, receive, send)
        start, *parts = replies
        return b'{"status":%d,"body":%s}' % (start["status"], b"".join(part["body"] for part in parts))
