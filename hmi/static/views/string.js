// One string, with the heat map of its cells.

import { h } from "../dom.js";
import { amount, flow, hours, number, phrase, signal } from "../format.js";
import { alarmPanel } from "../parts/alarm.js";
import { stringCommand } from "../parts/command.js";
import { currentGauge, fillBar } from "../parts/gauges.js";
import { heatMap, heatMapSignals, QUANTITIES } from "../parts/heatmap.js";
import { facts, panel, tabs } from "../parts/panel.js";
import { doubtClass, stringHeading } from "../parts/string-frame.js";
import { cellHref, here, href } from "../route.js";
import { state } from "../state.js";

export default function stringView({ string: name, query }) {
  const quantity = QUANTITIES[Object.hasOwn(QUANTITIES, query.show) ? query.show : "voltage"];
  return {
    title: name,
    section: "",
    topics: {
      string: `strings/${name}`,
      cells: `strings/${name}/cells?signals=${heatMapSignals(quantity)}`,
      alarms: `alarms?source=${name}&limit=4`,
    },
    draw({ string, cells, alarms }) {
      const choices = Object.entries(QUANTITIES).map(([show, one]) => [one.label, here({ show }), one === quantity]);
      const map = heatMap(name, state.layout.strings[name].cells_per_module, cells, quantity);
      return [
        stringHeading(
          string,
          "",
          commandsFor(string, alarms).map((command) => stringCommand(command, name)),
        ),
        h(
          "div.split.wide",
          panel(`${quantity.label} of each cell, ${quantity.unit}`, { tools: tabs("Quantity", choices) }, map),
          h("div.stack", summary(string), alarmPanel(alarms, name)),
        ),
      ];
    },
  };
}

function commandsFor({ isolated, on_bus: onBus }, { alarms }) {
  if (isolated) return ["reset-trip", ...(onBus ? ["attest-open"] : []), "return-to-service"];
  const isFlat = alarms.some(({ latched, cause }) => latched && cause === "undervoltage");
  return ["connect", "disconnect", "reset-trip", ...(isFlat ? ["start-recovery-charge"] : []), "isolate"];
}

/** What the string waits for, and why a limit is below the rating. */
function explanations(string) {
  const limited = ["charge", "discharge"].filter((way) => string[`${way}_limit_term`] !== "rating");
  const sentences = new Set([string.pending, ...limited.map((way) => string[`${way}_limit_reason`])]);
  return [...sentences].filter(Boolean).map((sentence) => h("p.quiet.explanation", sentence));
}

function summary(string) {
  const { name } = string;
  const value = (key) => signal("string", key, string);
  const noted = (note, text) => [h("span.quiet", note), text];
  const extreme = (end) => {
    const cell = string[`${end}_cell`];
    return noted(cell > 0 && h("a", { href: cellHref(name, cell) }, `Cell ${cell}`), value(`${end}_cell_v`));
  };
  const limit = (direction) => noted(phrase(string[`${direction}_limit_term`]), value(`${direction}_limit_a`));
  const tags = ["MaxCellVoltage", "MinCellVoltage", "Current", "Soc"].map((node) => `${name}.${node}`).join();
  return panel(
    "String",
    { kind: doubtClass(string), tools: h("a", { href: href("trends", { tags }) }, "Trend") },
    facts([
      ["Power", noted(flow(string.power_kw), amount(string.power_kw, 1, "kW"))],
      ["Voltage", amount(string.voltage_v, 1, "V")],
      ["Current", [currentGauge(string), amount(string.current_a, 1, "A")]],
      ["Charge limit", limit("charge")],
      ["Discharge limit", limit("discharge")],
      ["State of charge", [fillBar(string.soc_pct == null ? null : string.soc_pct / 100), value("soc_pct")]],
      ["State of health", value("soh_pct")],
      ["Highest cell", extreme("max")],
      ["Lowest cell", extreme("min")],
      ["Hottest", value("max_temperature_c")],
      ["Coldest", value("min_temperature_c")],
      ["Cells balancing", noted(phrase(string.balance_reason), number(string.cells_balancing))],
      ["Balancing time left", hours(string.balance_left_h)],
    ]),
    explanations(string),
  );
}
