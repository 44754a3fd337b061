"""The report's parts on alarms: how many and which, and the minutes around each trip."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from historian.maintenance.report.charts import ALERT, GREY, Panel, band, bars, chart, line
from historian.maintenance.report.markup import Markup, joined, moment, note, number, table, tag
from historian.store.reader import Reader
from plant.alarms import AlarmEvent, Change, Priority
from plant.alarms.kinds import DIAGNOSES

MOST_EVENTS = 20_000
_MOST_TRIPS = 12
_BEFORE_S, _AFTER_S = 600, 300
_ANNOUNCED = (Change.RAISED, Change.CHANGED)
_FLOOD = 10
"""More alarms than this in ten minutes is a flood, by ISA-18.2."""


def statistics(events: Sequence[AlarmEvent], start_s: float, end_s: float, cut: bool) -> Markup:
    """`events` are oldest first, and `cut` says that still older ones are left out."""
    raised = [event for event in events if event.change is Change.RAISED]
    if not raised:
        return note("No alarm was raised.")
    start_s = events[0].time_s if cut else start_s
    # A warning that grows into a trip counts once, at its worst.
    worst: dict[str, Priority] = {}
    episode: dict[str, str] = {}
    for event in (event for event in events if event.change in _ANNOUNCED):
        if event.change is Change.RAISED or event.alarm.id not in episode:
            episode[event.alarm.id] = event.event_id
        key = episode[event.alarm.id]
        worst[key] = max(worst.get(key, Priority.LOW), event.alarm.priority)
    priorities = Counter(worst.values())
    floods = sum(count > _FLOOD for count in Counter(event.time_s // 600 for event in raised).values())
    summary = (
        len(raised),
        *(priorities[priority] for priority in reversed(Priority)),
        number(len(raised) * 3600 / max(end_s - start_s, 1), 2),
        floods,
    )
    names = (priority.name.capitalize() for priority in reversed(Priority))
    alarms, active_s = {event.alarm.id: event.alarm for event in events}, _active_s(events, end_s)
    frequent = (
        (
            alarms[key].source,
            DIAGNOSES[alarms[key].kind].title,
            count,
            number(active_s[key] / 60, 1, "min"),
            tag("div.prose", alarms[key].message),
        )
        for key, count in Counter(event.alarm.id for event in raised).most_common(10)
    )
    unit, width_s = ("day", 86_400) if end_s - start_s > 3 * 86_400 else ("hour", 3600)
    slots = np.arange(start_s // width_s, end_s // width_s + 1)
    counts = np.histogram([event.time_s // width_s for event in raised], np.append(slots, np.inf))[0]
    over_time = bars(((slots + 0.5) * width_s * 1000).tolist(), counts.astype(float))
    return joined(
        [
            note(f"Only the latest {MOST_EVENTS:,} events count, from {moment(start_s)}.") if cut else "",
            table(("Raised", *names, "An hour", "Ten-minute floods"), [summary]),
            tag("h3", "Most frequent"),
            table(("Source", "Alarm", "Raised", "Active for", "Last message"), frequent),
            chart(f"Alarms raised each {unit}", [Panel("Alarms", [over_time])]),
        ]
    )


def _active_s(events: Sequence[AlarmEvent], end_s: float) -> dict[str, float]:
    total_s: dict[str, float] = defaultdict(float)
    since_s: dict[str, float] = {}
    for event in events:
        if event.alarm.active:
            since_s.setdefault(event.alarm.id, event.time_s)
        elif event.alarm.id in since_s:
            total_s[event.alarm.id] += event.time_s - since_s.pop(event.alarm.id)
    for key, began_s in since_s.items():
        total_s[key] += end_s - began_s
    return total_s


def trips(reader: Reader, events: Sequence[AlarmEvent]) -> Markup:
    """Alarms that trip a string within minutes of each other are one trip, named after the first."""
    firsts: list[AlarmEvent] = []
    latched: set[str] = set()
    last_s: dict[str, float] = {}
    for event in events:
        alarm = event.alarm
        is_new = alarm.latched and alarm.id not in latched and event.change in _ANNOUNCED
        if is_new and alarm.string and event.time_s > last_s.get(alarm.string, -np.inf) + _AFTER_S:
            firsts.append(event)
            last_s[alarm.string] = event.time_s
        (latched.add if alarm.latched else latched.discard)(alarm.id)
    if not firsts:
        return note("No string tripped.")
    earlier = [
        (moment(event.time_s), event.alarm.source, event.alarm.message) for event in firsts[:-_MOST_TRIPS]
    ]
    shown = [_trip(reader, event, events) for event in reversed(firsts[-_MOST_TRIPS:])]
    if earlier:
        shown += [tag("h3", "Earlier trips"), table(("Time", "Source", "Message"), reversed(earlier))]
    return joined(shown)


def _trip(reader: Reader, trip: AlarmEvent, events: Sequence[AlarmEvent]) -> Markup:
    string, cell = trip.alarm.string or "", trip.alarm.cell
    start_s, end_s = trip.time_s - _BEFORE_S, trip.time_s + _AFTER_S
    samples = reader.samples(string, start_s, end_s, every_s=1)
    time_s, volts = samples.time_s, samples.cell_voltages_v
    plot = note("The samples around it are no longer stored.")
    if len(time_s):
        cells = [band("All cells", time_s, np.fmin.reduce(volts, axis=1), np.fmax.reduce(volts, axis=1))]
        if cell and cell <= volts.shape[1]:
            cells.append(line(f"Cell {cell}", time_s, volts[:, cell - 1], ALERT))
        panels = [Panel("Cell, V", cells), Panel("A", [line("Current", time_s, samples.current_a)])]
        if samples.temperatures_c.size:
            hottest_c = np.fmax.reduce(samples.temperatures_c, axis=1)
            panels.append(Panel("°C", [line("Highest temperature", time_s, hottest_c, GREY)]))
        plot = chart("Ten minutes before, and five after", panels, trip.time_s)
    around = [event for event in events if event.alarm.string == string and start_s <= event.time_s <= end_s]
    at = next(place for place, event in enumerate(around) if event is trip)
    sequence = (
        (
            moment(event.time_s, "%H:%M:%S"),
            event.alarm.source,
            event.change.replace("_", " "),
            tag("div.prose", _words(event)),
        )
        for event in around[max(at - 6, 0) : at + 7]
    )
    heading = tag("h3", f"{moment(trip.time_s, '%Y-%m-%d %H:%M:%S')}, {trip.alarm.message}")
    return tag(
        "section", heading, tag("div.charts", plot, table(("Time", "Source", "Change", "Message"), sequence))
    )


def _words(event: AlarmEvent) -> str:
    alarm = event.alarm
    by_hand = alarm.user and event.change not in (*_ANNOUNCED, Change.CLEARED)
    return f"{alarm.user}: {alarm.comment}".removesuffix(": ") if by_hand else alarm.message
