from contextlib import ExitStack

import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from modbus_bridge import sunspec
from plant.support.threads import in_thread


@pytest.fixture
def served():
    """Serves a plant, and returns a function that scans one of its units with pysunspec2."""
    with ExitStack() as stack:

        def serve(plant):
            def scan(unit):
                device = SunSpecModbusClientDeviceTCP(
                    slave_id=unit, ipaddr="127.0.0.1", ipport=scan.port, timeout=20
                )
                stack.callback(device.close)
                device.scan()
                return device

            scan.port = stack.enter_context(in_thread(sunspec.serve(plant)))
            return scan

        yield serve
