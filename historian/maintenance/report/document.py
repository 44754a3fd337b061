"""Puts the report together, holding one string's history at a time."""

from collections.abc import Sequence
from importlib.resources import files

from historian.maintenance.diagnosis import diagnose, has_enough, rank, read_window
from historian.maintenance.report import alarms, balancing, cells
from historian.maintenance.report.markup import Markup, joined, moment, note, table, tag
from historian.store.reader import Reader
from plant.protocols import Finding

_CHARTED_STRINGS = 24
"""Beyond this many, only strings with a fault get charts."""
_CHARTED_FINDINGS = 4
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
_DRAW = """
for (const place of document.querySelectorAll("[data-figure]")) {
  const { data, layout } = JSON.parse(place.dataset.figure);
  // plotly.js would show milliseconds in the browser's zone, and shows text as it is.
  const utc = (ms) => (ms === null ? null : new Date(ms).toISOString().slice(0, -1));
  if (layout.xaxis.type === "date") {
    for (const trace of data) trace.x = trace.x.map(utc);
    for (const shape of layout.shapes ?? []) shape.x0 = shape.x1 = utc(shape.x0);
  }
  Plotly.newPlot(place, data, layout, { responsive: true, displaylogo: false });
}
"""


def write_report(
    reader: Reader,
    title: str,
    strings: Sequence[str],
    start_s: float | None = None,
    end_s: float | None = None,
    findings: Sequence[Finding] | None = None,
) -> str:
    """The page. The range is as for `read_window`. Without `findings`, it diagnoses the strings itself."""
    found: list[Finding] = []
    until_s = end_s or max([start_s or 0.0, *(span[1] + 1 for span in map(reader.span, strings) if span)])
    states: list[Sequence[object]] = []
    balanced, sections, firsts_s = [], [], []
    for string in strings:
        if (window := read_window(reader, string, start_s, end_s)) is None:
            states.append((string, "–", "none in this period", "–", "–", "–", "–"))
            continue
        own = diagnose(window) if findings is None else [f for f in findings if f.string == string]
        found += own
        firsts_s.append(float(window.samples.time_s[0]))
        states.append(cells.state_row(window, own, judged=has_enough(window)))
        if capacity := balancing.read_balancing(reader, string, firsts_s[-1], window.end_s):
            balanced.append(capacity.row())
        if len(strings) <= _CHARTED_STRINGS or any(finding.is_fault for finding in own):
            shown = [finding for finding in own if finding.is_fault] or own[:1]
            charts = cells.state_charts(window, own) + ([capacity.chart()] if capacity else [])
            charts += [cells.evidence_chart(window, finding) for finding in shown[:_CHARTED_FINDINGS]]
            sections.append(tag("section", tag("h3", string), tag("div.charts", *charts)))
    start_s, end_s = min(firsts_s, default=start_s or until_s), until_s
    latest = reader.alarm_events(start_s, end_s, alarms.MOST_EVENTS, newest_first=True)
    events = [event for event in reversed(latest) if event.alarm.string in (None, *strings)]
    return _page(
        f"Maintenance report: {title}",
        note(f"{moment(start_s)} to {moment(end_s)}. All times are UTC, and discharge is positive."),
        tag("h2", "State of each string"),
        table(cells.STATE_HEADINGS, states),
        tag("h2", "Findings"),
        cells.findings_table(rank(found)),
        tag("h2", "Strings"),
        *sections or [note("No string has anything to show.")],
        tag("h2", "Capacity won back by balancing"),
        joined([table(balancing.HEADINGS, balanced), note(balancing.METHOD)])
        if balanced
        else note("These estimates exist only for strings that Cellward has supervised."),
        tag("h2", "Alarms"),
        alarms.statistics(events, start_s, end_s, cut=len(latest) == alarms.MOST_EVENTS),
        tag("h2", "Trips"),
        alarms.trips(reader, events),
    )


def _page(title: str, *body: Markup) -> str:
    from plotly.offline import get_plotlyjs

    head = tag(
        "head",
        Markup('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'),
        Markup(f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'),
        tag("title", title),
        tag("style", Markup((files(__package__) / "report.css").read_text())),
    )
    content = tag("main", tag("h1", title), *body)
    return (
        f'<!doctype html><html lang="en">{head}<body>{content}'
        f"<script>{get_plotlyjs()}</script><script>{_DRAW}</script></body></html>"
    )
