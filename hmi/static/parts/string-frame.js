// What the views of one string share, and how a string's state is put in words.

import { h } from "../dom.js";
import { dateTime, phrase } from "../format.js";
import { currentRoute, href } from "../route.js";
import { state } from "../state.js";
import { badge, heading, select, tabs } from "./panel.js";

export const isDoubtful = (string) => string.freshness !== "good";
export const doubtClass = (string) => isDoubtful(string) && "doubtful";

export function stateBadges(string) {
  return [
    isDoubtful(string) && badge(phrase(string.freshness), "bad"),
    string.tripped && badge("Tripped", "trip"),
    string.isolated && badge("Isolated", "marked"),
    string.pending && badge("Waiting", "marked"),
    string.connection &&
      string.connection !== "unknown" &&
      badge(phrase(string.connection), string.connection !== "connected" && "marked"),
  ];
}

export const trailTo = (string) => [
  ["Overview", "#/"],
  [string.bank, href(`banks/${string.bank}`)],
];

export function doubtNotice(string) {
  if (!isDoubtful(string)) return null;
  const text =
    string.freshness === "stale"
      ? `${string.name} is late. Its values are from ${dateTime(string.time_s)}.`
      : `${string.name} has not answered since ${dateTime(string.time_s)}. Nothing is known of its cells.`;
  return h(
    "p.doubt-notice",
    { role: "alert" },
    h("b", phrase(string.freshness)),
    text,
    h("a", { href: href("communications") }, "Communications"),
  );
}

/** `part` is "", "/balancing" or "/limits". */
export function stringHeading(string, part, tools) {
  const tab = (label, suffix) => [label, href(`strings/${string.name}${suffix}`), suffix === part];
  const onchange = ({ target }) =>
    (location.hash = href(`strings/${target.value}${part}`, { show: currentRoute().query.show }));
  const beside = [
    select(
      { "aria-label": "Another string", value: string.name, onchange },
      Object.keys(state.layout.strings).map((name) => [name, name]),
    ),
    tabs("Parts of the string", [tab("Cells", ""), tab("Balancing", "/balancing"), tab("Limits", "/limits")]),
    stateBadges(string),
    !string.control && badge("Observing only"),
  ];
  return [heading(`String ${string.name}`, { trail: trailTo(string), beside, tools }), doubtNotice(string)];
}
