// What has happened: alarm events, and what people and systems did.

import { withQuery } from "../api.js";
import { h } from "../dom.js";
import { fromLocalTime, localTime, phrase } from "../format.js";
import { messageOf, prioritySymbol, remark, sourceLink, trendLink } from "../parts/alarm.js";
import { alarmHeading, PARTS, sourceFilter } from "../parts/alarm-frame.js";
import { badge, empty, panel, stackedTime, table } from "../parts/panel.js";
import { go, here } from "../route.js";

const PAGE = 100;
const BY_ITSELF = ["raised", "changed", "cleared"];

/** Newest first, a page at a time; `limit` grows when more than a page share one moment. */
function journal({ path, route, query, filter, columns }) {
  const limit = Number(query.limit) || PAGE;
  return {
    title: PARTS[path],
    section: "alarms",
    polled: { rows: withQuery(route, { start_s: 0, end_s: query.before, limit, source: filter && query.source }) },
    draw({ rows }) {
      const until = query.before ? localTime(Number(query.before)).slice(0, 19) : "";
      const onchange = ({ target }) =>
        target.validity.valid && go({ before: target.value && fromLocalTime(target.value), limit: null });
      const tools = [
        filter?.(query.source),
        h(
          "label.inline",
          "Before",
          h("input", {
            type: "datetime-local",
            step: 1,
            min: "1971-01-01T00:00",
            max: "2199-01-01T00:00",
            value: until,
            onchange,
          }),
        ),
        query.before && h("a.button", { href: here({ before: null, limit: null }) }, "Newest"),
        rows?.length === limit && h("a.button", { href: here(older(rows)) }, "Older ›"),
      ];
      const body = rows
        ? table([["Time", (row) => stackedTime(row.time_s)], ...columns], rows, { none: "Nothing is recorded" })
        : empty("Loading…");
      return [alarmHeading(path), panel(PARTS[path], { tools, kind: "grow compact" }, body)];
    },
  };
}

/** The next page starts with all the rows of this one's last moment, so that none falls between the two. */
function older(rows) {
  const lastS = rows.at(-1).time_s;
  return { before: lastS + 0.001, limit: rows[0].time_s === lastS ? 2 * rows.length : null };
}

export function alarmHistory({ query }) {
  const columns = [
    [
      "Event",
      ({ alarm, change }) =>
        h(
          "span.inline",
          prioritySymbol(alarm.priority, { hollow: !alarm.active, muted: !BY_ITSELF.includes(change) }),
          phrase(change),
        ),
    ],
    ["Source", ({ alarm }) => sourceLink(alarm)],
    ["Alarm", ({ alarm, change }) => [h("p", messageOf(alarm)), !BY_ITSELF.includes(change) && remark(alarm)], "prose"],
    ["By", ({ alarm, change }) => !BY_ITSELF.includes(change) && alarm.user],
    ["", ({ alarm, time_s: atS }) => trendLink(alarm, atS), "actions"],
  ];
  return journal({ path: "alarms/history", route: "history/alarms", query, filter: sourceFilter, columns });
}

/** The journal has them as JSON, which it cuts short when they are very long. */
function argumentsOf({ details }) {
  try {
    const given = Object.entries(JSON.parse(details)).filter(([, value]) => value !== "" && value !== null);
    return given.map(([name, value]) => `${phrase(name)}: ${value}`).join(" · ");
  } catch {
    return details;
  }
}

export function auditTrail({ query }) {
  const columns = [
    ["Who", (record) => record.user, "wraps"],
    ["Over", (record) => record.via],
    ["Action", (record) => phrase(record.action.replaceAll(/\B[A-Z]/g, " $&").toLowerCase())],
    ["Target", (record) => record.target, "wraps"],
    ["Outcome", (record) => (record.accepted ? badge("Accepted") : badge("Refused", "marked"))],
    ["Details", (record) => [h("p", record.reason), h("p.quiet", argumentsOf(record))], "prose"],
  ];
  return journal({ path: "alarms/audit", route: "history/audit", query, columns });
}
