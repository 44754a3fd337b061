// Balancing of one string: what moves where, why, and what it has won back.

import { rowsOf } from "../api.js";
import { h } from "../dom.js";
import { amount, hours, number, phrase, plural, signal } from "../format.js";
import { circuit } from "../parts/circuits.js";
import { commandButton, stringCommand } from "../parts/command.js";
import { field } from "../parts/dialog.js";
import { fillBar, profile } from "../parts/gauges.js";
import { figure, figures, panel, select, table } from "../parts/panel.js";
import { doubtClass, isDoubtful, stringHeading } from "../parts/string-frame.js";
import { pen, trendPanel } from "../parts/trend.js";
import { go } from "../route.js";
import { state } from "../state.js";

const SIGNALS = "soc_pct,surplus_ah,balancing,balance_action,balance_current_a,balance_reason";
const LEAST_REACH_AH = 0.01;
const REASONS = {
  balanced: "Nothing to win back",
  surplus: "Holds too much charge",
  deficit: "Holds too little charge",
  not_sure: "Too little is known yet to act on",
  paused_for_reading: "Paused for a clean voltage reading",
  heat_budget: "Waits its turn, to limit the heat",
  bad_quality: "The reading cannot be trusted",
  undervoltage: "Too low to give charge",
  overvoltage: "Too high to take charge",
  too_hot: "Too hot to balance",
  tripped: "The string has tripped",
  stopped: "Balancing is switched off",
  advice_only: "Cellward only advises",
};

export default function stringBalancingView({ string: name, query }) {
  return {
    title: `Balancing of ${name}`,
    section: "balancing",
    topics: { string: `strings/${name}`, columns: `strings/${name}/cells?signals=${SIGNALS}` },
    draw({ string, columns }) {
      const cells = rowsOf(columns).map((cell, at) => ({
        ...cell,
        number: at + 1,
        action: string.actions[cell.balance_action],
      }));
      const pens = [
        pen(`${name}.UsableCapacity`, "Usable capacity"),
        { ...pen(`${name}.RecoverableCapacity`, "Still to win back"), strip: "lost" },
      ];
      return [
        stringHeading(string, "/balancing", commands(string)),
        h("div", { class: doubtClass(string) }, progress(string, cells)),
        h(
          "div.split",
          circuitPanel(string, cells, query),
          panel("Why, or why not", { kind: "compact" }, reasons(cells)),
        ),
        h("div.split", trendPanel("Capacity won back", query, { pens, lastS: 3600 }), surplusPanel(cells)),
      ];
    },
  };
}

function commands({ name, balancing_enabled: isOn, balance_method: method, balance_policy: policy, policies }) {
  return [
    method === "modular" &&
      commandButton("Request voltage", "request-voltage", name, {
        title: `Request a voltage: ${name}?`,
        body: field("Voltage, V", h("input", { name: "volts", type: "number", step: "any", required: true })),
        parse: ({ volts }) => ({ voltage_v: Number(volts) }),
      }),
    commandButton("Choose policy", "choose-policy", name, {
      title: `Choose the policy: ${name}?`,
      body: field(
        "Policy",
        select(
          { name: "policy", value: policy },
          policies.map((one) => [one, phrase(one)]),
        ),
      ),
    }),
    stringCommand(isOn ? "stop-balancing" : "start-balancing", name),
  ];
}

function progress(string, cells) {
  const { moved_ah: moved, balance_reason: reason, cells_balancing: count } = string;
  const toGo = cells.reduce((sum, cell) => sum + Math.abs(cell.surplus_ah), 0);
  const share = moved == null || moved + toGo === 0 ? null : moved / (moved + toGo);
  return figures(
    figure("Method", phrase(string.balance_method), `Policy: ${phrase(string.balance_policy).toLowerCase()}`),
    figure(
      "Now",
      isDoubtful(string) ? phrase(string.freshness) : count ? `${count}\u00a0of ${cells.length} cells` : "Idle",
      phrase(reason),
    ),
    figure(
      "To win back",
      signal("string", "recoverable_ah", string),
      `beside ${signal("string", "usable_ah", string)} usable`,
    ),
    figure("Moved so far", amount(moved, 2, "Ah"), moved != null && `${amount(toGo, 2, "Ah")} to go`, fillBar(share)),
    figure("Time left", hours(string.balance_left_h)),
  );
}

/** By string: the module that was busiest when first seen. It stays, so that the picture does not jump about. */
const firstChoice = new Map();

function circuitPanel(string, cells, query) {
  const size = state.layout.strings[string.name].cells_per_module;
  const modules = Array.from({ length: Math.ceil(cells.length / size) }, (_, at) =>
    cells.slice(at * size, (at + 1) * size),
  );
  const busy = modules.map((members) => members.filter((cell) => cell.balancing).length);
  if (!firstChoice.has(string.name) && busy.some(Boolean))
    firstChoice.set(string.name, busy.indexOf(Math.max(...busy)) + 1);
  const chosen = modules[query.module - 1] ? Number(query.module) : (firstChoice.get(string.name) ?? 1);
  const options = busy.map((count, at) => [at + 1, `Module ${at + 1}: ${count} at work`]);
  const tools =
    string.balance_method !== "modular" &&
    select({ "aria-label": "Module", value: chosen, onchange: ({ target }) => go({ module: target.value }) }, options);
  return panel("What moves where", { tools, kind: doubtClass(string) }, circuit(string, modules, chosen - 1));
}

function reasons(cells) {
  function explain({ balance_reason: reason, balancing }) {
    const waits = !balancing && ["surplus", "deficit"].includes(reason);
    return (REASONS[reason] ?? phrase(reason ?? "not_known")) + (waits ? ", and waits" : "");
  }
  const groups = Object.entries(Object.groupBy(cells, explain));
  const columns = [
    ["Cells", ([, members]) => number(members.length), "number"],
    ["Reason", ([reason]) => reason, "wraps"],
    ["", ([, members]) => fillBar(members.length / cells.length), "bar"],
  ];
  return table(
    columns,
    groups.sort(([, a], [, b]) => b.length - a.length),
  );
}

function surplusPanel(cells) {
  const surplus = cells.map((cell) => cell.surplus_ah);
  const reach = Math.max(...surplus.map(Math.abs), LEAST_REACH_AH);
  return panel(
    "Surplus of each cell",
    {},
    h(
      "div.plot",
      h("span", `+${amount(reach, 2, "Ah")}`),
      profile(surplus, reach, (at) => (cells[at].balancing ? "working" : "idle")),
      h("span", `−${amount(reach, 2, "Ah")}`),
    ),
    h(
      "p.legend",
      h("span", h("i.swatch.working"), "At work"),
      h("span", h("i.swatch.idle"), "Not now"),
      h("span", `${plural(cells.length, "cell")}, from the left`),
    ),
  );
}
