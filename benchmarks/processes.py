"""Work in a process of its own, whose CPU time and memory are not those of what is measured."""

import asyncio
import inspect
import multiprocessing
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection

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


def _run(work: Callable[..., object], *arguments: object) -> None:
    if inspect.iscoroutine(started := work(*arguments)):
        asyncio.run(started)
