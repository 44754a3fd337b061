"""The `[webhook]` table."""

from typing import Annotated, Literal

from pydantic import Field, HttpUrl

from plant.config.table import Table

HeaderName = Annotated[str, Field(pattern=r"^[A-Za-z0-9-]+$")]
HeaderValue = Annotated[str, Field(pattern=r"^[ -~]*$")]


class WebhookConfig(Table):
    url: HttpUrl
    """Alarm events are posted here as JSON."""
    min_priority: Literal["low", "medium", "high", "urgent"] = "high"
    """Alarms below this priority are not sent."""
    posts_per_minute: float = Field(default=6.0, gt=0)
    """The rate limit. Events that come in between go together in the next post."""
    headers: dict[HeaderName, HeaderValue] = Field(default_factory=dict)
    """Sent with each post, for example `{ Authorization = "Bearer ..." }`."""
