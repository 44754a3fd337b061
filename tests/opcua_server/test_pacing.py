import asyncio
import time

from opcua_server.transport.pacing import BULK_SLICES, SLICE_S, Pacer
from plant import right_of_way


async def test_only_bulk_work_waits_for_a_poll():
    pacer, done = Pacer(), []

    async def request(slices):
        async for _ in pacer.each(range(slices)):
            time.sleep(1.5 * SLICE_S)  # noqa: ASYNC251  (it stands for work)
        done.append(slices)

    with right_of_way.taken(at_most_s=600):
        bulk = asyncio.create_task(request(3 * BULK_SLICES))
        await asyncio.sleep(0.3)
        await asyncio.wait_for(request(3), 60)
        assert done == [3]
    await bulk
