"""Work in a process of its own, whose CPU time and memory are not those of what is measured."""

import asyncio
import inspect
import multiprocessing
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path

import psutil


@contextmanager
def spawned(work: Callable[..., object], *arguments: object) -> Iterator[tuple[Connection, psutil.Process]]:
    """`work`, which may be a coroutine function, gets the other end of the pipe and then `arguments`."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("spawn").Process(target=_run, args=(work, theirs, *arguments))
    process.start()
    theirs.close()
    try:
        yield ours, psutil.Process(process.pid)
    finally:
        process.kill()
        process.join()


def demote(process: psutil.Process) -> None:
    """Gives all its descendants the lowest priority.

    Chromium sets its threads' priorities itself, and has a session of its own, which Linux may weigh as a
    group against all of ours.
    """
    for child in process.children(recursive=True):
        with suppress(psutil.Error, OSError):
            for thread in child.threads():
                os.sched_setscheduler(thread.id, os.SCHED_IDLE, os.sched_param(0))
            if os.getsid(child.pid) == child.pid:
                Path(f"/proc/{child.pid}/autogroup").write_text("19")


def _run(work: Callable[..., object], *arguments: object) -> None:
    if inspect.iscoroutine(started := work(*arguments)):
        asyncio.run(started)
