"""Figures for plotly.js. It reads tags in labels, so no label here holds a user's text."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from historian.maintenance.report.markup import Markup, tag
from plant.columns import Floats

INK, GREY, BAND, ALERT = "#17416b", "#5c6670", "#c5cdd5", "#c2410c"
_MOST_POINTS = 700
_PANEL_PX = 150

Trace = dict[str, Any]


@dataclass(frozen=True)
class Panel:
    label: str
    traces: Sequence[Trace]


def _listed(values: Floats) -> list[float | None]:
    return [None if value != value else value for value in np.round(values, 4).tolist()]


def _thinned(time_s: Floats, values: Floats, reduce: np.ufunc | None) -> list[tuple[Floats, Floats]]:
    """The unbroken runs, in few enough points. `reduce` keeps an extreme; without it, the mean is kept."""
    time_s, values = time_s[np.isfinite(values)], values[np.isfinite(values)]
    if len(time_s) < 2:
        return [(time_s, values)] if len(time_s) else []
    width_s = max(np.ptp(time_s) / _MOST_POINTS, np.median(np.diff(time_s)))
    starts = np.flatnonzero(np.diff((time_s - time_s[0] + 1e-3) // width_s, prepend=-1))
    if reduce is None:
        values = np.add.reduceat(values, starts) / np.diff(starts, append=len(values))
    else:
        values = reduce.reduceat(values, starts)
    gaps = np.flatnonzero(np.diff(time_s[starts]) > 5 * width_s) + 1
    return list(zip(np.split(time_s[starts], gaps), np.split(values, gaps), strict=True))


def _points(runs: list[tuple[Floats, Floats]]) -> Trace:
    """A gap stays a gap."""
    return {
        "x": [ms for time_s, _ in runs for ms in [*np.round(time_s * 1000).tolist(), None]],
        "y": [value for _, values in runs for value in [*_listed(values), None]],
    }


def line(name: str, time_s: Floats, values: Floats, colour: str = INK) -> Trace:
    runs = _thinned(time_s, values, None)
    mode = "lines+markers" if any(len(run) < 3 for run, _ in runs) else "lines"
    style = {"line": {"color": colour, "width": 1.4}, "marker": {"size": 2.5}}
    return {"name": name, "mode": mode, **style, **_points(runs)}


def band(name: str, time_s: Floats, low: Floats, high: Floats) -> Trace:
    outlines = [
        (np.append(forth_s, back_s[::-1]), np.append(highs, lows[::-1]))
        for (forth_s, highs), (back_s, lows) in zip(
            _thinned(time_s, high, np.fmax), _thinned(time_s, low, np.fmin), strict=False
        )
    ]
    style = {"fill": "toself", "fillcolor": BAND, "line": {"color": BAND, "width": 1}, "hoverinfo": "skip"}
    return {"name": name, "mode": "lines", **style, **_points(outlines)}


def bars(x: Sequence[float], values: Floats, colours: Sequence[str] | str = GREY) -> Trace:
    return {
        "type": "bar",
        "x": list(x),
        "y": _listed(values),
        "marker": {"color": colours},
        "showlegend": False,
    }


def chart(
    title: str, panels: Sequence[Panel], mark_s: float | None = None, x_label: str | None = None
) -> Markup:
    """Panels one above the other, on one axis: time, unless it has a label. `mark_s` is a dotted line."""
    x_axis = {"title": {"text": x_label}} if x_label else {"type": "date"}
    layout: dict[str, Any] = {
        "height": 90 + _PANEL_PX * len(panels),
        "margin": {"l": 60, "r": 10, "t": 30, "b": 45},
        "font": {"family": "system-ui, sans-serif", "size": 11},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "showlegend": True,
        "xaxis": x_axis | {"anchor": f"y{len(panels)}"},
    }
    traces = []
    for place, panel in enumerate(panels, 1):
        top = 1 - (place - 1) / len(panels)
        domain = [max(top - 1 / len(panels), 0) + 0.06 * (place < len(panels)), top]
        layout[f"yaxis{place if place > 1 else ''}"] = {"title": {"text": panel.label}, "domain": domain}
        traces += [trace | {"yaxis": f"y{place}"} for trace in panel.traces]
    if mark_s is not None:
        across = {"x0": mark_s * 1000, "x1": mark_s * 1000, "yref": "paper", "y0": 0, "y1": 1}
        layout["shapes"] = [{"type": "line", "line": {"color": ALERT, "dash": "dot", "width": 1}, **across}]
    figure = json.dumps({"data": traces, "layout": layout}, separators=(",", ":"))
    return tag("figure", tag("figcaption", title), tag("div", data_figure=figure))
