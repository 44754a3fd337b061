// A chart with its range buttons and its download.

import { download, withQuery } from "../api.js";
import { h } from "../dom.js";
import { localTime, fromLocalTime, phrase } from "../format.js";
import { go, here } from "../route.js";
import { notify, state, themeInUse } from "../state.js";
import "./chart.js";
import { ask, field } from "./dialog.js";
import { panel, tabs } from "./panel.js";

const DAY_S = 86_400;
const RANGES = [
  [60, "1 min"],
  [300, "5 min"],
  [900, "15 min"],
  [3600, "1 h"],
  [8 * 3600, "8 h"],
  [DAY_S, "1 d"],
  [7 * DAY_S, "7 d"],
  [30 * DAY_S, "30 d"],
  [365 * DAY_S, "1 y"],
  [1826 * DAY_S, "5 y"],
];
const RAW_CSV_SCANS = 15_000; // of each of a dozen pens, within the server's bound on rows

/** The declaration behind a tag such as `S01.Cell017.Voltage`. */
export function declarationOf(tag) {
  const parts = tag.split(".");
  return Object.values(state.layout.signals[parts.length > 2 ? "cell" : "string"]).find(
    ({ node }) => node === parts.at(-1),
  );
}

export function pen(tag, label = tag) {
  const { kind, states } = declarationOf(tag) ?? {};
  const names = kind === "flag" ? { 0: "no", 1: "yes" } : kind === "state" ? states : null;
  return {
    tag,
    label,
    stepped: kind !== "number",
    states: names && Object.fromEntries(Object.entries(names).map(([code, name]) => [code, phrase(name)])),
  };
}

/** The range comes from the URL: `start` and `end`, or the `last` seconds up to now. */
export function trendPanel(title, query, { pens, band, levels, lastS = 300 }) {
  const isFixed = Number(query.end) > Number(query.start);
  const spanS = isFixed ? query.end - query.start : Number(query.last) || lastS;
  const endS = isFixed ? Number(query.end) : state.nowS;
  const range = isFixed ? { start_s: query.start, end_s: query.end } : { last_s: spanS };
  const tag = [...pens.map((one) => one.tag), ...(band ?? [])];
  const spec = {
    path: withQuery("history/trend", { tag, ...range }),
    pens,
    band,
    levels,
    event: Number(query.event),
    theme: themeInUse(),
  };

  const show = (start, end) => go({ start: Math.max(Math.floor(start), 0), end: Math.ceil(end), last: null });
  const step = (text, label, from, to) =>
    h(
      "button",
      { "aria-label": label, title: label, onclick: () => show(endS + from * spanS, endS + to * spanS) },
      text,
    );
  const tools = [
    tabs(
      "Range",
      RANGES.map(([last, label]) => [label, here({ last, start: null, end: null }), !isFixed && last === spanS]),
    ),
    h(
      "div.group",
      step("‹", "Earlier", -1.5, -0.5),
      step("−", "Zoom out", -1.5, 0.5),
      step("+", "Zoom in", -0.75, -0.25),
      step("›", "Later", -0.5, 0.5),
    ),
    h("button", { onclick: () => askForRange(endS - spanS, endS, show) }, "Dates…"),
    h("button", { onclick: () => exportCsv(tag, range, spanS) }, "Export CSV"),
  ];
  return panel(
    title,
    { tools, kind: "grow" },
    h("trend-chart", { role: "img", "aria-label": `Chart of ${tag.join(", ")}`, spec: JSON.stringify(spec) }),
  );
}

function askForRange(startS, endS, show) {
  const input = (name, seconds) =>
    h("input", { name, type: "datetime-local", step: 1, required: true, value: localTime(seconds).slice(0, 19) });
  async function act({ start, end }) {
    if (start >= end) throw new Error("The end must be after the start.");
    show(fromLocalTime(start), fromLocalTime(end));
  }
  ask({
    title: "Range",
    body: [field("From", input("start", startS)), field("To", input("end", endS))],
    confirm: "Show",
    act,
  });
}

/** Every sample while there are few enough; then minutes, hours or days. */
function exportCsv(tag, range, spanS) {
  const fits = (stepS) => spanS / stepS <= RAW_CSV_SCANS;
  const everyS = fits(state.layout.scan_s) ? null : ([60, 3600].find(fits) ?? DAY_S);
  download(withQuery("history/trend.csv", { tag, ...range, every_s: everyS })).catch((error) =>
    notify(`Not exported. ${error.message}`),
  );
}
