import asyncio
import json
import random
import threading
from urllib.parse import quote

import pytest
from fastapi import HTTPException

from hmi.workers import Workers

TAG = "tag=S01.Voltage"
ODD = [
    "",
    "0",
    "-1",
    "1e-320",
    "1e308",
    "nan",
    "inf",
    "9" * 30,
    "1767225601",
    "S01",
    "S01.Cell999",
    "..",
    "\0",
    "é<b>",
    "true",
]


def test_a_bad_request_gets_its_cause(rig):
    client = rig.client("operator")
    for path, status, cause in [
        ("strings/S99", 404, "no string 'S99'"),
        ("strings?bank=B9", 404, "no bank 'B9'"),
        ("strings/S01/cells/0", 404, "cells 1 to 32"),
        ("strings/S01/cells?signals=volts", 422, "Choose from voltage_v"),
        ("alarms?limit=none", 422, "query.limit"),
        ("history/trend", 422, "query.tag"),
        ("history/trend?tag=S01.Volts", 404, "one of"),
        ("history/trend?tag=S01.Cell033.Voltage", 404, "cells 1 to 32"),
        (f"history/trend?{TAG}&start_s=9&end_s=8", 422, "must be before"),
        (f"history/trend.csv?{TAG}&last_s=1e8&every_s=1", 422, "every_s=600"),
    ]:
        reply = client.get(path)
        assert (reply.status_code, cause in reply.json()["detail"]) == (status, True), reply.text
    for body, status, cause in [
        ('{"target": "S01", "secs": 5}', 422, "body.secs"),
        ('{"target": "S01", "seconds": NaN}', 422, "body.seconds"),
        ('{"target"', 422, "JSON"),
        (json.dumps({"target": "x" * 20_000}), 413, "at most 16,384 bytes"),
        (iter([b" " * 9000] * 2), 413, "at most 16,384 bytes"),
    ]:
        reply = client.post("commands/shelve", content=body, headers={"Content-Type": "application/json"})
        assert (reply.status_code, cause in reply.json()["detail"]) == (status, True), reply.text
    assert "Content-Type" in client.post("commands/connect", data={"target": "S01"}).json()["detail"]


def test_an_error_never_repeats_the_password(rig):
    assert "hunter2" not in rig.client().post("session", json={"password": "hunter2"}).text


def test_no_odd_value_makes_a_route_fail(rig):
    rig.bench.hold(cell=17, voltage_v=3.62, seconds=6)
    rig.recorder.flush()
    client, dice = rig.client("engineer"), random.Random(7)
    document = rig.get("openapi.json")
    values = [*ODD, "\ud800", None, 1e308, -1, [], {}, "S01.Cell017.cell_voltage", "charge_a"]
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            names = [p["name"] for p in operation.get("parameters", []) if p["in"] == "query"]
            reference = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
            schema = document["components"]["schemas"].get(
                reference.get("schema", {}).get("$ref", "").split("/")[-1]
            )
            for _ in range(12 * len(names) + (15 if schema else 3) if method != "delete" else 0):
                query = {
                    name: dice.choice(ODD) for name in dice.sample(names, min(len(names), dice.randint(1, 2)))
                }
                address = rig.url + path.format(
                    string=dice.choice(["S01", quote(dice.choice(ODD))]), cell=quote(dice.choice(ODD))
                )
                body = schema and {name: dice.choice(values) for name in schema["properties"]}
                reply = client.request(
                    method,
                    address,
                    params={"tag": "S01.Cell017.Voltage"} | query,
                    content=json.dumps(body) if body else None,
                    headers={"Content-Type": "application/json"},
                )
                assert reply.status_code < 500, (reply.url, body)


async def test_blocking_work_beyond_the_queue_is_turned_away():
    workers, release = Workers("queries", threads=1, waiting=1), threading.Event()
    admitted = [asyncio.create_task(workers.run(release.wait)) for _ in range(2)]
    await asyncio.sleep(0)
    with pytest.raises(HTTPException, match="429"):
        await workers.run(release.wait)
    release.set()
    assert await asyncio.gather(*admitted) == [True, True]
    assert await workers.run(release.wait)
