"""For whatever watches the service: `/healthz` and `/metrics`."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from fastapi import APIRouter, Depends, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from hmi.api.session import viewer
from hmi.services import Hmi
from plant import Quality, Snapshot
from plant.signals import Signal
from plant.snapshot import BANK_SIGNALS, SITE_SIGNALS, STRING_SIGNALS, StringState, Totals

router = APIRouter(tags=["monitoring"])

_LINK_COUNTS = ("requests", "timeouts", "exceptions", "bad_replies", "reconnects", "writes")


@router.get("/healthz", responses={503: {"description": "Scans have stopped"}})
async def health(hmi: Hmi) -> JSONResponse:
    """200 while the plant scans, 503 when it has stopped. Needs no login, and tells nothing else."""
    scanning = hmi.pulse.scanning
    return JSONResponse({"scanning": scanning}, 200 if scanning else 503)


@router.get("/metrics", dependencies=[Depends(viewer)], response_class=Response)
async def metrics(hmi: Hmi) -> Response:
    """Site, bank, string, link and process figures for Prometheus.

    Bad values, and all of a stalled scan, are left out.
    """
    text = await hmi.queries.run(lambda: generate_latest(Figures(hmi.plant.snapshot)))
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)


@dataclass
class Figures(Collector):
    snapshot: Snapshot

    def collect(self) -> Iterator[Metric]:
        snapshot, strings = self.snapshot, self.snapshot.strings.values()
        yield CounterMetricFamily("cellward_scans", "Scans since start-up", snapshot.scan)
        if snapshot.freshness is Quality.GOOD:
            yield from _gauges("site", SITE_SIGNALS, [snapshot.site])
            yield from _gauges("bank", BANK_SIGNALS, snapshot.banks.values())
            yield from _gauges("string", STRING_SIGNALS, strings)
        for name in _LINK_COUNTS:
            counter = CounterMetricFamily(f"cellward_link_{name}", f"Modbus {name}", labels=["string"])
            for string in strings:
                counter.add_metric([string.name], getattr(string.link, name))
            yield counter
        latency = GaugeMetricFamily("cellward_link_latency_ms", "Modbus reply time", labels=["string"])
        for string in strings:
            if string.online and math.isfinite(string.link.latency_ms):
                latency.add_metric([string.name], string.link.latency_ms)
        yield latency
        yield from ProcessCollector(registry=None).collect()


def _gauges(
    level: str, signals: Mapping[str, Signal], holders: Iterable[Totals | StringState]
) -> Iterator[Metric]:
    for name, signal in signals.items():
        if signal.kind == "text":
            continue
        gauge = GaugeMetricFamily(f"cellward_{level}_{name}", signal.description, labels=[level])
        for holder in holders:
            value = float(getattr(holder, name))
            if math.isfinite(value) and not (isinstance(holder, StringState) and holder.quality(name).is_bad):
                gauge.add_metric([holder.name], value)
        yield gauge
