"""The comparison as one HTML file that needs no network."""

import math
from collections.abc import Callable, Sequence
from html import escape
from itertools import cycle
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from plant.columns import Floats
from simulator.studies.table import HEADINGS, Outcome

# Okabe and Ito's colours, which stay distinct with colour blindness.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
_OFF_SCALE_PCT = 3
"""A line that falls this far below its start would flatten all the others."""
_TOOLBAR = {"displaylogo": False, "modeBarButtons": [["toImage", "zoom2d", "pan2d", "resetScale2d"]]}
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430;
       max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h2 { font-size: 1.15rem; margin: 2rem 0 0 }
p { margin: .3rem 0 }
.findings { border-left: 4px solid #0072b2; padding: .3rem 1rem; margin: 1rem 0; background: #f2f7fb }
.notes { color: #556070; font-size: .9rem }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .75rem; border-bottom: 1px solid #dde2e8; text-align: right; white-space: nowrap }
th:nth-child(-n+2), td:nth-child(-n+2) { text-align: left }
"""


def page(outcomes: Sequence[Outcome], days: float, findings: Sequence[str], notes: Sequence[str]) -> str:
    lines = _lines(outcomes)
    shown = [bool(outcome.usable_pct.min() > outcome.usable_pct[0] - _OFF_SCALE_PCT) for outcome in outcomes]
    usable = _over_time(outcomes, lines, lambda o: o.usable_pct, "% of perfect balance")
    if any(shown) and not all(shown):
        usable.update_layout(legend_title_text="Grey: far below the rest; click to show")
        for trace, visible in zip(usable.data, shown, strict=True):
            trace.visible = visible or "legendonly"
    plots = {
        "Usable capacity": usable,
        "Days to balance": _days(outcomes, lines, days),
        "Energy lost": _over_time(outcomes, lines, lambda o: o.lost_kwh, "kWh turned into heat"),
    }
    rows = "".join(f"<tr>{_each('td', outcome.texts(days))}</tr>" for outcome in outcomes)
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Balancers compared</title><link rel="icon" href="data:,"><style>{_STYLE}</style>
<script>{get_plotlyjs()}</script>
<h1>Balancers compared</h1>
<div class="findings">{_each("p", findings)}</div>
<div class="notes">{_each("p", notes)}</div>
<div class="table"><table><tr>{_each("th", HEADINGS)}</tr>{rows}</table></div>
{"".join(f"<h2>{title}</h2>{_embedded(figure)}" for title, figure in plots.items())}
</html>
"""


def _each(tag: str, texts: Sequence[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _lines(outcomes: Sequence[Outcome]) -> list[dict[str, str]]:
    """A colour for each method, and a dash for each of its policies."""
    methods = dict.fromkeys(outcome.candidate.method for outcome in outcomes)
    colours = dict(zip(methods, cycle(_COLOURS)))
    dashes = {method: cycle(_DASHES) for method in methods}
    return [
        {"color": colours[o.candidate.method], "dash": next(dashes[o.candidate.method])} for o in outcomes
    ]


def _over_time(
    outcomes: Sequence[Outcome],
    lines: Sequence[dict[str, str]],
    column: Callable[[Outcome], Floats],
    unit: str,
) -> Any:
    figure = go.Figure(layout={"height": 500, "xaxis_title": "Days", "yaxis_title": unit, "showlegend": True})
    for outcome, line in zip(outcomes, lines, strict=True):
        values = column(outcome)
        figure.add_scatter(x=np.arange(len(values)) / 24, y=values, name=outcome.candidate.label, line=line)
    return figure


def _days(outcomes: Sequence[Outcome], lines: Sequence[dict[str, str]], days: float) -> Any:
    taken = [outcome.days_to_balance for outcome in outcomes]
    bars = go.Bar(
        x=np.minimum(taken, days),
        y=[outcome.candidate.label for outcome in outcomes],
        text=[f"{each:.1f}" if math.isfinite(each) else f"not within {days:g}" for each in taken],
        marker={
            "color": [line["color"] for line in lines],
            "opacity": [1 if math.isfinite(each) else 0.3 for each in taken],
        },
        orientation="h",
        textposition="outside",
        hoverinfo="skip",
    )
    layout = {
        "height": 90 + 28 * len(taken),
        "xaxis_title": "Days",
        "xaxis_range": [0, 1.15 * days],
        "yaxis_autorange": "reversed",
    }
    return go.Figure(bars, layout=layout)


def _embedded(figure: Any) -> str:
    figure.update_layout(template="plotly_white", margin={"l": 60, "r": 10, "t": 20, "b": 50})
    return str(figure.to_html(full_html=False, include_plotlyjs=False, config=_TOOLBAR))
