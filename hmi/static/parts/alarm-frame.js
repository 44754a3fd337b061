// What the alarm list and the journals share.

import { go, href } from "../route.js";
import { state } from "../state.js";
import { heading, select, tabs } from "./panel.js";

export const PARTS = { alarms: "List", "alarms/history": "History", "alarms/audit": "Audit trail" };

export function alarmHeading(path, tools) {
  const beside = tabs(
    "Parts",
    Object.entries(PARTS).map(([key, label]) => [label, href(key), key === path]),
  );
  return heading("Alarms", { beside, tools });
}

export function sourceFilter(source) {
  const names = new Set([source, ...Object.keys(state.layout.strings)].filter(Boolean));
  const options = [["", "Any source"], ...[...names].map((name) => [name, name])];
  return select(
    { "aria-label": "Source", value: source ?? "", onchange: ({ target }) => go({ source: target.value }) },
    options,
  );
}
