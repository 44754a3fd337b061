// How an alarm is shown and acted on. A priority has a colour, a shape and a letter, so none stands alone.

import { h } from "../dom.js";
import { dateTime, moment } from "../format.js";
import { cellHref, href, stringHref } from "../route.js";
import { state } from "../state.js";
import { commandButton } from "./command.js";
import { field } from "./dialog.js";
import { empty, panel, select } from "./panel.js";

export const PRIORITIES = [null, "low", "medium", "high", "urgent"];
const SHAPES = [
  null,
  "M11 .8 21.2 11 11 21.2 .8 11z",
  "M11 1.5a9.5 9.5 0 1 0 .01 0z",
  "M11 .8 21.5 20.5H.5z",
  "M2 2h18v18H2z",
];
const AROUND_S = 300;

/** Hollow: no longer active. Blinking: not acknowledged. */
export function prioritySymbol(priority, { hollow, blink, muted } = {}) {
  if (!priority) return null;
  const name = PRIORITIES[priority];
  return h(
    "svg.symbol",
    {
      class: [!muted && `priority-${priority}`, hollow && "hollow", blink && "blink"],
      viewBox: "0 0 22 22",
      role: "img",
      "aria-label": `${name} priority`,
    },
    h("path", { d: SHAPES[priority] }),
    h("text", { x: 11, y: priority === 3 ? 18 : 15 }, name[0].toUpperCase()),
  );
}

export const alarmSymbol = (alarm) =>
  prioritySymbol(alarm.priority, { hollow: !alarm.active, blink: !alarm.acknowledged });

/** The source stands beside the message, so the message need not start with it. */
export function messageOf({ source, message }) {
  const rest = message.replace(new RegExp(`^${source}(:? |\\.(?=Cell))`), "").replace(/^Cell0*(\d+):?/, "Cell $1:");
  return rest.charAt(0).toUpperCase() + rest.slice(1).replaceAll(/(\d) (?=[VAs°%])/g, "$1\u00a0");
}

export function sourceLink({ source, string, cell }) {
  if (string) return h("a.name", { href: source === string ? stringHref(string) : cellHref(string, cell) }, source);
  return h("a.name", { href: source in state.layout.banks ? href(`banks/${source}`) : "#/" }, source);
}

export function condition(alarm) {
  const words = [alarm.active ? "Active" : "Cleared"];
  if (alarm.latched) words.push("latched");
  words.push(alarm.acknowledged ? "acknowledged" : "unacknowledged");
  if (alarm.shelved_until_s) words.push(`shelved by ${alarm.shelved_by} until ${moment(alarm.shelved_until_s)}`);
  if (!alarm.in_service) words.push("out of service");
  return words.join(", ");
}

const TREND_NODES = {
  temperature: ["MaxTemperature", "MinTemperature", "Current"],
  current: ["Current", "ChargeCurrentLimit", "DischargeCurrentLimit"],
  temperature_rise: ["MaxTemperature", "MinTemperature", "Current"],
  temperature_spread: ["MaxTemperature", "MinTemperature", "Current"],
  forbidden_current: ["Current", "ChargeCurrentLimit", "DischargeCurrentLimit"],
  limit_exceeded: ["Current", "ChargeCurrentLimit", "DischargeCurrentLimit"],
  string_voltage: ["Voltage", "Current"],
};

/** To the trend that explains the alarm, around the moment of an event. */
export function trendLink({ source, string, cell, kind }, atS) {
  if (!string) return null;
  const range = { start: Math.floor(atS - AROUND_S), end: Math.ceil(atS + AROUND_S), event: atS.toFixed(1) };
  const tags = (TREND_NODES[kind] ?? ["MaxCellVoltage", "MinCellVoltage", "Current"]).map(
    (node) => `${string}.${node}`,
  );
  const target = source === string ? href("trends", { tags: tags.join(), ...range }) : cellHref(string, cell, range);
  return h("a.button", { href: target }, "Trend");
}

export const commentField = (required) =>
  field(
    required ? "Comment" : "Comment (optional)",
    h("input", { name: "comment", maxlength: 500, required, autocomplete: "off" }),
  );

function alarmCommand(label, command, alarm, controls, parse) {
  const about = h(
    "div.about",
    h("p", h("b", messageOf(alarm))),
    h("p.quiet", `Since ${dateTime(alarm.since_s)}. ${alarm.action}`),
  );
  return commandButton(label, command, alarm.id, {
    title: `${label}: ${alarm.source}?`,
    body: [about, controls],
    parse,
  });
}

/** The alarm may grow worse while the dialog is open, and must not then be acknowledged unseen. */
export const acknowledgement = (alarm, { comment }) => ({ target: alarm.id, comment, seen_priority: alarm.priority });

export const acknowledgeButton = (alarm) =>
  alarmCommand("Acknowledge", "acknowledge", alarm, commentField(), (values) => acknowledgement(alarm, values));
export const commentButton = (alarm) => alarmCommand("Comment", "comment", alarm, commentField(true));

export function shelveButton(alarm) {
  if (alarm.shelved_until_s) return alarmCommand("Unshelve", "unshelve", alarm);
  const lengths = [
    [900, "15 minutes"],
    [3600, "1 hour"],
    [4 * 3600, "4 hours"],
    [8 * 3600, "8 hours"],
    [24 * 3600, "24 hours"],
  ];
  const options = [...lengths.filter(([seconds]) => seconds <= state.layout.max_shelve_s), ["", "Until it clears"]];
  const controls = [
    field("For", select({ name: "seconds" }, options)),
    commentField(),
    h("p.quiet", "Protection goes on acting on a shelved alarm."),
  ];
  return alarmCommand("Shelve", "shelve", alarm, controls, ({ seconds, comment }) => ({
    seconds: Number(seconds) || null,
    comment,
  }));
}

export function serviceButton(alarm) {
  const label = alarm.in_service ? "Take out of service" : "Return to service";
  return alarmCommand(label, "set-in-service", alarm, commentField(), (values) => ({
    ...values,
    in_service: !alarm.in_service,
  }));
}

export const remark = (alarm) =>
  [...new Set([alarm.shelf_reason, alarm.comment])].filter(Boolean).map((text) => h("p.quiet", h("q", text)));

/** The short list beside a view. */
export function alarmPanel({ alarms, total }, source) {
  const item = (alarm) =>
    h(
      "li",
      { key: alarm.id },
      alarmSymbol(alarm),
      h(
        "div",
        h(
          "div.first",
          sourceLink(alarm),
          h("time.quiet", moment(alarm.since_s)),
          !alarm.acknowledged && acknowledgeButton(alarm),
        ),
        h("p", messageOf(alarm)),
        h("p.quiet", condition(alarm)),
        remark(alarm),
      ),
    );
  const tools = h("a", { href: href("alarms", { source }) }, total > alarms.length ? `All ${total}` : "List");
  return panel("Alarms", { tools }, alarms.length ? h("ul.items", alarms.map(item)) : empty("No alarms"));
}
