// The plain building blocks of every view.

import { h } from "../dom.js";
import { dateTime, UNKNOWN } from "../format.js";

export const empty = (text) => h("p.empty", text);

export function panel(title, { tools, kind } = {}, ...body) {
  return h(
    "section.panel",
    { class: kind, "aria-label": title },
    h("header", h("h2", title), h("div.tools", tools)),
    body,
  );
}

/** `trail` is `[label, href]` for each view above this one. */
export function heading(title, { trail = [], beside, tools } = {}) {
  const steps = trail.map(([label, href]) => [h("a", { href }, label), h("span", { "aria-hidden": true }, "›")]);
  return h(
    "div.heading",
    h("nav.trail", { "aria-label": "Above this view" }, steps),
    h("h1", title),
    beside,
    h("div.tools", tools),
  );
}

/** A headline figure. `value` is text such as `amount` makes; its unit is set smaller. */
export function figure(label, value, note, graphic) {
  const [digits, unit] = value.split("\u00a0");
  const kind = value === UNKNOWN ? "quiet" : /^[+−\d]/.test(value) ? null : "words";
  return h(
    "div.figure",
    h("h3", label),
    h("p.value", { class: kind }, digits, unit && h("small", ` ${unit}`)),
    graphic,
    h("p.note", note),
  );
}

export const figures = (...all) => h("section.figures", all);

/** `choices` is `[label, href, isChosen]` for each. */
export function tabs(label, choices) {
  const tab = ([text, href, isChosen]) => h("a", { href, "aria-current": isChosen && "true" }, text);
  return h("nav.tabs", { "aria-label": label }, choices.map(tab));
}

/** `options` is `[value, label]` for each. */
export function select(props, options) {
  return h(
    "select",
    props,
    options.map(([value, label]) => h("option", { key: value, value: String(value) }, label)),
  );
}

/** `columns` is `[heading, row => content, class]` for each; a falsy one is left out. */
export function table(columns, rows, { key, rowClass, none = "None" } = {}) {
  if (!rows.length) return empty(none);
  const used = columns.filter(Boolean);
  const line = (row, at) =>
    h(
      "tr",
      { key: key?.(row, at), class: rowClass?.(row) },
      used.map(([, content, kind]) => h("td", { class: kind }, content(row, at))),
    );
  const head = h(
    "tr",
    used.map(([title, , kind]) => h("th", { class: kind, scope: "col" }, title)),
  );
  return h("div.scroll", h("table", h("thead", head), h("tbody", rows.map(line))));
}

/** A date and time for a table: on a narrow screen it takes two lines. */
export const stackedTime = (seconds) =>
  dateTime(seconds)
    .split(" ")
    .map((part) => h("span.stacks", part, " "));

/** `pairs` is `[label, content]` for each; a falsy one is left out. */
export const facts = (pairs) =>
  h(
    "dl.facts",
    pairs.filter(Boolean).map(([label, content]) => [h("dt", label), h("dd", content)]),
  );

/** A state in words. `tone` is "bad" for an untrusted value, "trip", or nothing for what is normal. */
export const badge = (text, tone) => h("span.badge", { class: tone }, text);
