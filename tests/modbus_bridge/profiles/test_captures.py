"""Frames from real devices, through the shipped profiles. Their sources count charging as positive."""

import json
import math

import numpy as np
import pytest
from pymodbus.framer import FramerRTU

from modbus_bridge.probing.probe import probe
from modbus_bridge.wire import pdu
from plant.field import Contactors
from tests.modbus_bridge.misbehaving import Misbehaving
from tests.modbus_bridge.rig import Puppet, at, string

PROFILES = {
    "daly-d2": "daly",
    "jk-modbus": "jk-pb",
    "pylontech-force": "pylontech-hv",
    "seplos-v3": "seplos-v3",
}


class Recorded:
    """Serves the registers in a capture's frames, and refuses any others."""

    def __init__(self, capture, bytes_per_address):
        self.values, self.step = {}, bytes_per_address
        for frame in capture.get("frames", [capture]):
            request, reply = bytes.fromhex(frame["request_hex"]), bytes.fromhex(frame["response_hex"])
            assert FramerRTU.check_CRC(reply[:-2], int.from_bytes(reply[-2:]))
            function, address, count = pdu.HEAD.unpack_from(request, 1)
            data = np.frombuffer(reply[3:-2], np.uint8)
            values = np.unpackbits(data, bitorder="little") if function == 1 else data.view(">u2")
            self.values |= {(function, address + n * self.step): values[n] for n in range(count)}

    def answer(self, request):
        function, address, count = pdu.HEAD.unpack_from(request)
        values = [self.values.get((function, address + n * self.step)) for n in range(count)]
        if None in values:
            return bytes((function | pdu.EXCEPTION_FLAG, pdu.ILLEGAL_ADDRESS))
        data = np.packbits(values, bitorder="little") if function == 1 else np.array(values, ">u2")
        return bytes((function, data.nbytes)) + data.tobytes()


async def decoded(capture, profile):
    cells = len(capture["expected"]["cells_mv"]) if profile == "jk-pb" else None
    if capture["id"] == "16-slots":
        cells = 16
    config = string(profile=profile, transport="rtu-over-tcp")
    async with Misbehaving([(config, Puppet(None))]) as server:
        server.devices = dict.fromkeys(server.devices, Recorded(capture, 2 if profile == "jk-pb" else 1))
        result = await probe(at(config, server.port), cells)
    got = result.reading
    cells_mv = [round(volts * 1000) for volts in got.cell_voltages_v if not math.isnan(volts)]
    return got, {
        **{name: getattr(got, name) for name in ("voltage_v", "soc_pct", "soh_pct")},
        **{name: getattr(got, name) for name in ("charge_limit_a", "discharge_limit_a")},
        "current_a": -got.current_a,
        "cells_mv": cells_mv,
        "cell_count": len(cells_mv),
        "cell_sum_v": sum(cells_mv) / 1000,
        "temps_c": got.temperatures_c.tolist(),
        "cycles": result.extras.get("cycles"),
        "cell_max_mv": result.extras.get("cell_max_v", 0) * 1000,
        "cell_min_mv": result.extras.get("cell_min_v", 0) * 1000,
    }


@pytest.mark.parametrize("name", PROFILES)
async def test_every_capture_decodes_to_its_expected_values(measured, name):
    assert {path.stem for path in (measured / "modbus").glob("*.json")} == set(PROFILES)
    for capture in json.loads((measured / "modbus" / f"{name}.json").read_text())["captures"]:
        expected = capture["expected"]
        if "exception" in expected:
            with pytest.raises(pdu.RefusedError) as refusal:
                pdu.read("coils", capture["address"], 8).data_in(bytes.fromhex(capture["response_hex"])[1:-2])
            assert refusal.value.code == expected["exception"]
            continue
        got, values = await decoded(capture, PROFILES[name])
        if "set_coils" in expected:  # both switches, and one coil that says "discharging"
            assert (got.contactors, got.warnings, got.trips) == (Contactors.MAIN, (), ())
            assert not got.balancer.actions.any()
        else:
            for key, value in expected.items():
                assert values[key] == pytest.approx(value, abs=1e-9), (capture["id"], key)
