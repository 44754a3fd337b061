// One cell: its trend against the band of its string, its alarms and its findings.

import { h } from "../dom.js";
import { amount, cellName, hours, phrase, signal } from "../format.js";
import { alarmPanel, prioritySymbol } from "../parts/alarm.js";
import { findingItems } from "../parts/finding.js";
import { fillBar, levelGauge } from "../parts/gauges.js";
import { badge, figure, figures, heading, panel, tabs } from "../parts/panel.js";
import { doubtNotice, trailTo } from "../parts/string-frame.js";
import { pen, trendPanel } from "../parts/trend.js";
import { cellHref, here, href, stringHref } from "../route.js";
import { state } from "../state.js";

const LEVELS = { low_trip: "Trip", low: "Warning", high: "Warning", high_trip: "Trip" };
const CHARTS = {
  voltage: {
    label: "Voltage",
    node: "Voltage",
    band: ["MinCellVoltage", "MaxCellVoltage"],
    limit: (level) => `cell_${level}_v`,
  },
  temperature: {
    label: "Temperature",
    node: "Temperature",
    band: ["MinTemperature", "MaxTemperature"],
    limit: (level) => `temperature_${level}_c`,
  },
  soc: { label: "SoC", node: "Soc" },
  moved: { label: "Charge moved", node: "Moved" },
};

export default function cellView({ string: name, cell: digits, query }) {
  const number = Number(digits);
  const source = cellName(name, number);
  const chart = CHARTS[Object.hasOwn(CHARTS, query.show) ? query.show : "voltage"];
  return {
    title: source,
    section: "",
    topics: {
      cell: `strings/${name}/cells/${number}`,
      string: `strings/${name}`,
      limits: `strings/${name}/limits`,
      alarms: `alarms?source=${source}&state=all`,
      findings: `findings?string=${name}&cell=${number}`,
    },
    draw({ cell, string, limits, alarms, findings }) {
      const neighbour = (label, other) =>
        other >= 1 &&
        other <= state.layout.strings[name].cells &&
        h("a.button", { href: cellHref(name, other, query) }, label);
      const quality = cell.qualities.voltage_v;
      const trend = {
        pens: [pen(`${source}.${chart.node}`, `Cell ${number}`), pen(`${name}.Current`, "String current")],
        band: chart.band?.map((node) => `${name}.${node}`),
        levels: !chart.limit
          ? []
          : Object.entries(LEVELS).map(([level, label]) => ({ label, value: limits[chart.limit(level)] })),
      };
      return [
        heading(`Cell ${number}`, {
          trail: [...trailTo(string), [name, stringHref(name)]],
          beside: [
            prioritySymbol(cell.alarm),
            tabs(
              "Quantity",
              Object.entries(CHARTS).map(([show, one]) => [one.label, here({ show }), one === chart]),
            ),
            badge(`Module ${cell.module}`),
            quality && badge(phrase(quality), "bad"),
          ],
          tools: [
            neighbour("‹ Previous cell", number - 1),
            neighbour("Next cell ›", number + 1),
            h("a.button", { href: href("alarms/history", { source }) }, "Alarm history"),
          ],
        }),
        doubtNotice(string),
        h("div", { class: quality && "doubtful" }, readings(cell, limits)),
        h(
          "div.split.wide",
          trendPanel(chart.label, query, trend),
          h("div.stack", alarmPanel(alarms, source), panel("Findings", {}, findingItems(findings.findings))),
        ),
      ];
    },
  };
}

function readings(cell, limits) {
  const value = (key) => signal("cell", key, cell);
  const gauge = (key, { limit }) =>
    levelGauge(
      cell[key],
      Object.keys(LEVELS).map((level) => limits[limit(level)]),
    );
  const work = cell.balancing
    ? `${amount(Math.abs(cell.balance_current_a), 2, "A")}, ${hours(cell.balance_left_h)} left`
    : cell.balancing === null
      ? "Not known"
      : "Not now";
  return figures(
    figure("Voltage", value("voltage_v"), null, gauge("voltage_v", CHARTS.voltage)),
    figure("Temperature", value("temperature_c"), null, gauge("temperature_c", CHARTS.temperature)),
    figure(
      "State of charge",
      value("soc_pct"),
      cell.soc_band_pct != null && `± ${value("soc_band_pct")}`,
      fillBar(cell.soc_pct == null ? null : cell.soc_pct / 100),
    ),
    figure("State of health", value("soh_pct"), `Resistance ${value("resistance_mohm")}`),
    figure("Surplus", value("surplus_ah"), `${value("moved_ah")} taken out so far`),
    figure(
      "Balancing",
      phrase(cell.balance_reason),
      h("a", { href: href(`strings/${cell.string}/balancing`, { module: cell.module }) }, work),
    ),
  );
}
