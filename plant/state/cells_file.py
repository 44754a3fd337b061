"""`cells.zip`: each string's estimator and balancing ledger, in the core's own formats."""

import io
import logging
import zipfile

from plant.plant import Plant
from plant.state.header import Header, read_header
from plant.support.containing import Containing

log = logging.getLogger(__name__)

NAME = "cells.zip"


def save(plant: Plant) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("header.json", Header(saved_s=plant.clock.utc_s()).model_dump_json())
        for name, string in plant.strings.items():
            parts: dict[str, bytes] = {}
            with plant.lock, Containing(string.break_down):
                parts = {"estimator": string.estimator.save(), "balancer": string.balancer.save()}
            for part, content in parts.items():
                archive.writestr(f"{name}/{part}", content)
    return buffer.getvalue()


def resume(plant: Plant, content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        downtime_s = max(plant.clock.utc_s() - read_header(archive.read("header.json")).saved_s, 0.0)
        for name, string in plant.strings.items():
            string.downtime_s = downtime_s
            restorers = {"estimator": string.estimator.restore, "balancer": string.balancer.restore}
            for part, restore in restorers.items():
                try:
                    restore(archive.read(f"{name}/{part}"))
                except (KeyError, ValueError) as error:
                    log.warning("%s's %s starts afresh: %s", name, part, error)
