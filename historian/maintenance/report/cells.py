"""The report's parts on the cells: each string's state, and the evidence for each finding."""

from collections.abc import Sequence

import numpy as np

from historian.maintenance.diagnosis import TITLES, FindingKind, Window, abridged
from historian.maintenance.diagnosis.window import column_medians, row_medians
from historian.maintenance.report.charts import ALERT, GREY, Panel, band, bars, chart, line
from historian.maintenance.report.markup import Markup, joined, moment, note, number, table, tag
from plant.columns import Floats, nearest_sensor
from plant.protocols import Finding

STATE_HEADINGS = ("String", "Cells", "Last sample", "Cell voltage", "Spread", "Temperature", "Faults")
_MOST_ROWS = 200


def _envelope(values: Floats) -> tuple[Floats, Floats]:
    return np.fmin.reduce(values, axis=1, initial=np.nan), np.fmax.reduce(values, axis=1, initial=np.nan)


def _between(low: float, high: float, decimals: int, unit: str) -> str:
    return "–" if np.isnan(low) else f"{number(low, decimals)} to {number(high, decimals, unit)}"


def state_row(window: Window, findings: Sequence[Finding], judged: bool) -> Sequence[object]:
    samples = window.samples
    (low_v,), (high_v,) = _envelope(samples.cell_voltages_v[-1:])
    (low_c,), (high_c,) = _envelope(samples.temperatures_c[-1:])
    faults = sum(finding.is_fault for finding in findings)
    return (
        window.string,
        samples.cell_voltages_v.shape[1],
        moment(samples.time_s[-1]),
        _between(low_v, high_v, 3, "V"),
        number((high_v - low_v) * 1000, 0, "mV"),
        _between(low_c, high_c, 1, "°C"),
        tag("b.fault", faults) if faults else "none" if judged else "too little data to tell",
    )


def findings_table(findings: Sequence[Finding]) -> Markup:
    if not findings:
        return note("No cell stands out from its string.")
    findings, others = abridged(findings)
    rows = (
        (
            f.string,
            f.cell,
            tag("b.fault" if f.is_fault else "span", TITLES[f.kind]),
            number(f.score, 1),
            moment(f.since_s, "%Y-%m-%d"),
            tag("div.prose", f.evidence),
            tag("div.prose", f.action),
        )
        for f in findings[:_MOST_ROWS]
    )
    listing = table(("String", "Cell", "Finding", "Score", "Since", "Evidence", "What to do"), rows)
    rest = len(findings) - _MOST_ROWS
    remark = f"`cellward diagnose` lists {rest} more." if rest > 0 else others
    return joined([listing, note(remark) if remark else ""])


def state_charts(window: Window, findings: Sequence[Finding]) -> list[Markup]:
    samples, time_s = window.samples, window.samples.time_s
    middle_v = row_medians(samples.cell_voltages_v)
    all_cells = band("Lowest to highest", time_s, *_envelope(samples.cell_voltages_v))
    panels = [Panel("Cell, V", [all_cells, line("Median", time_s, middle_v)])]
    if samples.temperatures_c.size:
        warmth = [band("", time_s, *_envelope(samples.temperatures_c))]
        warmth.append(line("", time_s, row_medians(samples.temperatures_c)))
        panels.append(Panel("°C", [trace | {"showlegend": False} for trace in warmth]))
    recent = slice(-(len(time_s) // 8 + 1), None)
    departure_mv = 1000 * column_medians(samples.cell_voltages_v[recent] - middle_v[recent, None])
    cells, faulty = range(1, len(departure_mv) + 1), {f.cell for f in findings if f.is_fault}
    by_cell = bars(cells, departure_mv, [ALERT if cell in faulty else GREY for cell in cells])
    return [
        chart("Voltage and temperature", panels),
        chart(
            f"Each cell against the median, since {moment(time_s[recent][0])}",
            [Panel("mV", [by_cell])],
            x_label="Cell",
        ),
    ]


def evidence_chart(window: Window, finding: Finding) -> Markup:
    samples = window.samples
    values, index, scale, label = samples.cell_voltages_v, finding.cell - 1, 1000, "From the median, mV"
    if finding.kind == FindingKind.HEAT:
        index = int(nearest_sensor(values.shape[1], samples.temperatures_c.shape[1])[index])
        values, scale, label = samples.temperatures_c, 1, "From the median, K"
    departure = scale * (values - row_medians(values)[:, None])
    own = departure[:, index].copy()
    departure[:, index] = np.nan
    traces = [
        band("The others", samples.time_s, *_envelope(departure)),
        line(f"Cell {finding.cell}", samples.time_s, own, ALERT),
    ]
    return chart(
        f"Cell {finding.cell}: {TITLES[finding.kind].lower()}", [Panel(label, traces)], finding.since_s
    )
