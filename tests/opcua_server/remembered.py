"""A history that holds just what a test puts in it. The interoperability suite uses the real historian."""

import numpy as np

from plant import Quality
from plant.protocols import Buckets, Observer, Series


class Remembered(Observer):
    """Every stored tag has the same samples."""

    def __init__(self):
        self.time_s, self.value = np.empty(0), np.empty(0)
        self.events, self.audit, self.largest_answer = [], [], 0

    def on_alarm(self, event):
        self.events.append(event)

    def on_audit(self, record):
        self.audit.append(record)

    def is_stored(self, tag):
        return not tag.signal.endswith(("method", "policy"))

    def series(self, tag, start_s, end_s, limit, newest_first=False):
        rows = np.array(
            range(*np.searchsorted(self.time_s, [start_s, end_s]))[:: -1 if newest_first else 1][:limit], int
        )
        self.largest_answer = max(self.largest_answer, len(rows))
        value = self.value[rows]
        return Series(self.time_s[rows], value, (np.isnan(value) * Quality.LINK_LOST).astype(np.uint8))

    def buckets(self, tag, start_s, end_s, every_s):
        starts = np.arange(start_s, end_s, every_s)
        groups = [self.series(tag, start, min(start + every_s, end_s), None).value for start in starts]
        groups = [group[~np.isnan(group)] for group in groups]
        summaries = [
            np.array([f(g) if len(g) else np.nan for g in groups]) for f in (np.min, np.max, np.mean)
        ]
        return Buckets(starts, np.array([float(len(group)) for group in groups]), *summaries)

    def alarm_events(self, start_s, end_s, limit, source=None, newest_first=False):
        events = [event for event in self.events if source in (None, event.alarm.source, event.alarm.string)]
        return _between(events, start_s, end_s, newest_first)[:limit]

    def audit_records(self, start_s, end_s, limit, newest_first=False):
        return _between(self.audit, start_s, end_s, newest_first)[:limit]


def _between(records, start_s, end_s, newest_first):
    return [record for record in records if start_s <= record.time_s < end_s][:: -1 if newest_first else 1]
