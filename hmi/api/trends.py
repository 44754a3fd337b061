"""The history of any stored signal: reduced for a chart, or as CSV."""

import csv
import io
import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Response

from hmi.api.shapes import Shape, word
from hmi.api.span import Range, Span
from hmi.curves import curve, interval_s
from hmi.services import Hmi
from plant import Quality
from plant.names import source_parts
from plant.protocols import HistoryReader, Tag
from plant.signals import Signal
from plant.snapshot import CELL_SIGNALS, STRING_SIGNALS

MAX_TAGS = 12
MAX_CSV_ROWS = 200_000

router = APIRouter(tags=["history"])


@dataclass(frozen=True)
class Pen:
    name: str
    tag: Tag
    signal: Signal


class Line(Shape):
    """A `null` marks a gap: no sample, or a bad one."""

    tag: str
    unit: str
    every_s: float | None
    """The interval that each point sums up, from its time on; `null` for raw samples."""
    time_s: list[float]
    mean: list[float | None]
    minimum: list[float | None]
    """This and `maximum` are empty for raw samples."""
    maximum: list[float | None]


class Trend(Shape):
    start_s: float
    end_s: float
    lines: list[Line]


async def _pens(
    hmi: Hmi,
    tag: Annotated[list[str], Query(max_length=MAX_TAGS, description="As in OPC UA: `S01.Cell017.Voltage`.")],
) -> list[Pen]:
    pens = []
    for name in tag:
        source, _, node = name.rpartition(".")
        string, cell = source_parts(source or name)
        hmi.string(string, cell)
        declared = (STRING_SIGNALS if cell is None else CELL_SIGNALS).values()
        stored = {s.node: s for s in declared if hmi.history.is_stored(Tag(string, s.name, cell))}
        if node not in stored:
            raise HTTPException(404, f"{name!r} has no history. End the tag with one of {', '.join(stored)}.")
        pens.append(Pen(name, Tag(string, stored[node].name, cell), stored[node]))
    return pens


Pens = Annotated[list[Pen], Depends(_pens)]


@router.get("/history/trend")
async def get_trend(
    hmi: Hmi, pens: Pens, span: Span, points: Annotated[int, Query(ge=10, le=4000)] = 600
) -> Trend:
    """About `points` points for each tag, whatever the range. The extremes keep every spike."""

    def line(pen: Pen) -> Line:
        found = curve(hmi.history, pen.tag, *span, points, hmi.plant.site.site.scan_s)
        return Line(
            tag=pen.name,
            unit=pen.signal.unit,
            every_s=found.every_s,
            time_s=found.time_s.round(3).tolist(),
            mean=found.mean.round(pen.signal.decimals + 1).tolist(),
            minimum=found.minimum.round(pen.signal.decimals).tolist(),
            maximum=found.maximum.round(pen.signal.decimals).tolist(),
        )

    lines = await hmi.queries.run(lambda: [line(pen) for pen in pens])
    return Trend(start_s=span.start_s, end_s=span.end_s, lines=lines)


@router.get("/history/trend.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
async def get_trend_csv(
    hmi: Hmi,
    pens: Pens,
    span: Span,
    every_s: Annotated[float | None, Query(ge=0.001, le=1e9, description="Sum up by intervals.")] = None,
) -> Response:
    """Every sample with its quality; or with `every_s`, each interval's mean and extremes."""
    rows_each = MAX_CSV_ROWS // len(pens)

    def write() -> str:
        text = io.StringIO()
        table = csv.writer(text)
        columns = ["value", "quality"] if every_s is None else ["mean", "minimum", "maximum", "samples"]
        table.writerow(["time", "tag", "unit", *columns])
        for pen in pens:
            if every_s is None:
                rows = _samples(hmi.history, pen, span, rows_each)
            else:
                rows = _intervals(hmi.history, pen, span, rows_each, every_s)
            for row in rows:
                table.writerow(row)
        return text.getvalue()

    name = f"{pens[0].tag.string}-{datetime.fromtimestamp(span.start_s, UTC):%Y%m%dT%H%M%SZ}.csv"
    return Response(
        (await hmi.queries.run(write)).encode("utf-8-sig"),  # without the mark, Excel garbles °C and mΩ
        media_type="text/csv",
        headers={"Content-Disposition": f'attachment; filename="{name}"'},
    )


def _samples(history: HistoryReader, pen: Pen, span: Range, most: int) -> Iterator[list[str]]:
    series = history.series(pen.tag, *span, most + 1)
    if len(series.time_s) > most:
        raise _too_long(span, most)
    for time_s, value, quality in zip(series.time_s, series.value, series.quality, strict=True):
        yield [
            _time(time_s),
            pen.name,
            pen.signal.unit,
            _number(value, pen.signal.decimals),
            word(Quality(quality)),
        ]


def _intervals(
    history: HistoryReader, pen: Pen, span: Range, most: int, every_s: float
) -> Iterator[list[str]]:
    if (span.end_s - span.start_s) / every_s > most:
        raise _too_long(span, most)
    found = history.buckets(pen.tag, span.start_s // every_s * every_s, span.end_s, every_s)
    columns = (found.time_s, found.count, found.mean, found.minimum, found.maximum)
    for time_s, count, *values in zip(*columns, strict=True):
        numbers = [_number(value, pen.signal.decimals + 1) for value in values]
        yield [_time(time_s), pen.name, pen.signal.unit, *numbers, _number(count, 0)]


def _too_long(span: Range, most: int) -> HTTPException:
    enough_s = interval_s(span.end_s - span.start_s, most)
    mend = f"Shorten the range, ask for every_s={enough_s:g}, or use `cellward query`."
    return HTTPException(422, f"That is more than {MAX_CSV_ROWS:,} rows. {mend}")


def _time(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).isoformat(timespec="milliseconds")


def _number(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else f"{value:.{decimals}f}"
