"""The measured LFP and NMC tests as frames, with the cycler's own count as the true state of charge."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd


def lfp(data: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The slow test and the dynamic test of a 2.578 Ah cell."""
    names = {"time": "time_s", "current": "current_a", "voltage": "voltage_v"}
    slow = pd.read_csv(data / "cells/A002_OCV_P25.csv.gz").query("script in (1, 3)").rename(columns=names)
    dynamic = pd.read_csv(data / "cells/A002_DYN_20_P25.csv.gz").query("script == 1").rename(columns=names)
    return (
        slow.assign(current_a=-slow.current_a),
        dynamic.assign(true_soc=1 - (dynamic.disAh - dynamic.chgAh) / 2.578),
    )


def nmc(data: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The slow test and the dynamic test of a 2.78 Ah cell."""
    preamble = [*range(28), 29]
    slow = pd.read_csv(data / "cells/25degC_549_C20DisCh.csv", skiprows=preamble, skip_blank_lines=False)
    slow = slow.dropna(subset="Voltage")
    dynamic = pd.read_csv(data / "cells/25degC_551_Mixed1.csv.gz")
    time_s = pd.to_timedelta(slow["Prog Time"]) / np.timedelta64(1, "s")
    return (
        pd.DataFrame({"time_s": time_s, "current_a": -slow.Current, "voltage_v": slow.Voltage}),
        pd.DataFrame(
            {
                "time_s": dynamic["Time [min]"] * 60,
                "current_a": -dynamic["Current [A]"],
                "voltage_v": dynamic["Voltage [V]"],
                "true_soc": 1 + dynamic["Capacity [Ah]"] / 2.78,
            }
        ),
    )


CELLS: dict[str, Callable[[Path], tuple[pd.DataFrame, pd.DataFrame]]] = {"LFP": lfp, "NMC": nmc}
