"""`python -m benchmarks [TOPIC ...]` measures topics, all by default, and rewrites their sections."""

import importlib
import json
import os
import pkgutil
import platform
import re
import subprocess
import sys
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

import psutil

import benchmarks
from benchmarks.figures import Figure, Unavailable

PAGE = Path(__file__).parent.parent / "docs/benchmarks.md"
HEAD = """# Benchmarks

Every measured figure is on this page. `make benchmarks` measures them all and rewrites it, and
`make benchmarks ARGS=TOPIC` does one section. Peers run in the same command as what they are compared with.
Strings are simulated unless a section names measured data, which the project does not ship: see
[Contributing](contributing.md#measured-data).
"""


def topics() -> list[str]:
    names = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if module.name != "__main__"]
    return [name for name in names if hasattr(importlib.import_module(f"benchmarks.{name}"), "run")]


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return (
        f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}, "
        f"Python {platform.python_version()}"
    )


def busy_and_stolen_s() -> tuple[float, float]:
    """Stolen time is that for which a virtual machine had work, and its host ran something else."""
    times = psutil.cpu_times()
    return times.user + times.nice + times.system, getattr(times, "steal", 0.0)


def contention(before_s: tuple[float, float]) -> str:
    busy_s, stolen_s = (now - then for now, then in zip(busy_and_stolen_s(), before_s, strict=True))
    share = stolen_s / (busy_s + stolen_s)
    return f" The machine's host withheld {share:.0%} of the CPU time asked for." if share >= 0.05 else ""


def section(topic: str, figures: list[Figure], remark: str) -> str:
    title, _, method = (importlib.import_module(f"benchmarks.{topic}").__doc__ or "").partition("\n\n")
    verdicts = {True: "met", False: "**missed**", None: ""}
    rows = [f"| {f.name} | {f.measured} | {f.target} | {verdicts[f.met]} |" for f in figures]
    table = "\n".join(["| Figure | Measured | Target | |", "|---|---|---|---|", *rows])
    where = f"Topic `{topic}`, {datetime.now(UTC):%Y-%m-%d}, on {machine()}.{remark}"
    return f"## {title.rstrip('.')}\n\n{method.strip()}\n\n{table}\n\n{where}\n"


def measure(topic: str) -> list[Figure] | None:
    """In a process of its own, so that no topic inherits another's memory or threads."""
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks", "--json", topic], stdout=subprocess.PIPE, text=True
    )
    return None if done.returncode else [Figure(**row) for row in json.loads(done.stdout.splitlines()[-1])]


def publish(topic: str, text: str) -> None:
    parts = re.split(r"\n(?=## )", PAGE.read_text())[1:] if PAGE.exists() else []
    sections = {re.findall(r"^Topic `(\w+)`", part, re.M)[-1]: part for part in parts} | {topic: text}
    PAGE.write_text("\n".join([HEAD, *(sections[name] for name in topics() if name in sections)]))


def main(arguments: list[str]) -> int | str:
    if arguments[:1] == ["--json"]:
        try:
            figures = importlib.import_module(f"benchmarks.{arguments[1]}").run()
        except Unavailable as lack:
            return f"{arguments[1]} was not measured: {lack}"
        print(json.dumps([asdict(figure) for figure in figures], default=bool))
        return 0
    if unknown := set(arguments) - set(topics()):
        return f"There is no topic {unknown.pop()!r}. Choose from: {', '.join(topics())}."
    unmeasured = []
    for topic in arguments or topics():
        print(f"Measuring {topic} ...", file=sys.stderr)
        before_s = busy_and_stolen_s()
        if (measured := measure(topic)) is None:
            unmeasured.append(topic)
        else:
            publish(topic, text := section(topic, measured, contention(before_s)))
            print(text, flush=True)
    return f"Not measured, and left as they were: {', '.join(unmeasured)}" if unmeasured else 0


sys.exit(main(sys.argv[1:]))
