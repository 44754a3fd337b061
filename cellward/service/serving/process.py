"""A serving process's life, from the `Welcome` to the `Stop`."""

import asyncio
import ctypes
import gc
import logging
import signal
import sys
import threading
from contextlib import AsyncExitStack, suppress
from multiprocessing.connection import Connection
from pathlib import Path

from cellward.service.log import logging_at
from cellward.service.parts import Part
from cellward.service.serving.uplink import Uplink
from cellward.service.serving.wiring import WIRING
from plant import InputError
from plant.link.messages import Closed, Leaving, Opened
from plant.support.memory import share_one_heap

log = logging.getLogger(__name__)

RETRY_S = 3.0
_PR_SET_PDEATHSIG = 1


def main() -> None:
    part, descriptor, log_level = sys.argv[1:]
    _give_way_to_the_control_process()
    share_one_heap()
    with logging_at(log_level), suppress(EOFError):  # the control process may be gone already
        asyncio.run(_serve(Part(part), Connection(int(descriptor))))


def _give_way_to_the_control_process() -> None:
    """On Linux this process is killed with it, even when frozen, and before it when memory runs out."""
    with suppress(AttributeError):
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("500")


async def _serve(part: Part, link: Connection) -> None:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()

    def end(failure: threading.ExceptHookArgs) -> None:
        """The control process announces it, and starts a whole process in place of this maimed one."""
        name = failure.thread.name if failure.thread else ""
        log.error("%s's thread %s failed", part.in_words, name, exc_info=failure.exc_value)
        loop.call_soon_threadsafe(stop.set)

    threading.excepthook = end
    with Uplink(link, lambda: loop.call_soon_threadsafe(stop.set)) as uplink, uplink.alertness.ticking():
        for number in (signal.SIGINT, signal.SIGTERM):  # a terminal and systemd send these to every process
            loop.add_signal_handler(number, uplink.send, Leaving())
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_SETMASK, ())
        async with AsyncExitStack() as stack:
            open_part = stack.enter_context(WIRING[part](uplink.replica))
            uplink.listen()
            while not stop.is_set():
                try:
                    port = await stack.enter_async_context(open_part())
                except InputError as error:
                    uplink.send(Closed(str(error)))
                    with suppress(TimeoutError):
                        await asyncio.wait_for(stop.wait(), RETRY_S)
                else:
                    gc.collect()
                    gc.freeze()  # a full collection over the OPC UA type system would hold up an alarm
                    uplink.alertness.settle()
                    uplink.is_open = True
                    uplink.send(Opened(port))
                    await stop.wait()
