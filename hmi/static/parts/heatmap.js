// Every cell of a string, a module to a row. Values are shades of grey; only an alarm has colour.

import { h } from "../dom.js";
import { number, phrase, signed } from "../format.js";
import { cellHref } from "../route.js";
import { PRIORITIES, prioritySymbol } from "./alarm.js";
import { deviations } from "./gauges.js";

/** `leastSpan` keeps noise from filling the whole scale. */
export const QUANTITIES = {
  voltage: { label: "Voltage", signal: "voltage_v", unit: "V", decimals: 3, leastSpan: 0.05 },
  deviation: { label: "Deviation", signal: "voltage_v", unit: "mV", decimals: 0, leastSpan: 30, fromMedian: true },
  temperature: { label: "Temperature", signal: "temperature_c", unit: "°C", decimals: 1, leastSpan: 8 },
  soc: { label: "SoC", signal: "soc_pct", unit: "%", decimals: 1, leastSpan: 8 },
  soh: { label: "SoH", signal: "soh_pct", unit: "%", decimals: 1, leastSpan: 10, lowIsWorse: true },
  resistance: { label: "Resistance", signal: "resistance_mohm", unit: "mΩ", decimals: 3, leastSpan: 0.1 },
};
const MAX_COLUMNS = 26;

export const heatMapSignals = (quantity) => `${quantity.signal},alarm,quality,balancing,balance_current_a`;

/** The values at the faint and the strong end of the shading. */
function scaleOf(values, { leastSpan, fromMedian, lowIsWorse }) {
  const known = values.filter((value) => value != null).map((value) => (fromMedian ? Math.abs(value) : value));
  if (!known.length) return [null, null];
  const [low, high] = [Math.min(...known), Math.max(...known)];
  if (fromMedian) return [0, Math.max(high, leastSpan)];
  const spare = Math.max(leastSpan - (high - low), 0) / 2;
  return lowIsWorse ? [high, low - 2 * spare] : [low - spare, high + spare];
}

export function heatMap(string, perModule, cells, quantity) {
  const { signal, unit, decimals, fromMedian } = quantity;
  const values = fromMedian
    ? deviations(cells[signal]).map((volts) => volts && Math.round(volts * 1000))
    : cells[signal];
  const calm = values.filter((_, at) => !cells.alarm[at]); // a cell in alarm has its colour, and would flatten the rest
  const [faint, strong] = scaleOf(calm.some((value) => value != null) ? calm : values, quantity);
  const columns = Math.min(values.length, Math.ceil(perModule / Math.ceil(perModule / MAX_COLUMNS)));
  const focused = Number(document.activeElement?.dataset.cell ?? 1);

  function tile(cell) {
    const at = cell - 1;
    const [value, alarm, quality] = [values[at], cells.alarm[at], cells.quality[at]];
    const shade = value == null ? 0 : ((fromMedian ? Math.abs(value) : value) - faint) / (strong - faint);
    const text = (fromMedian ? signed : number)(value, decimals);
    const notes = [
      cells.balancing[at] && "balancing",
      alarm > 0 && `${PRIORITIES[alarm]} alarm`,
      quality !== "good" && phrase(quality),
    ];
    const label = [`Cell ${cell}: ${text} ${unit}`, ...notes.filter(Boolean)].join(", ");
    return h(
      "a.cell",
      {
        href: cellHref(string, cell),
        class: [alarm > 0 && `priority-${alarm}`, (value == null || quality !== "good") && "doubtful"],
        style: `--shade:${Math.min(Math.max(shade, 0), 1).toFixed(2)}`,
        tabindex: cell === focused ? 0 : -1,
        title: label,
        "aria-label": label,
        "data-cell": cell,
      },
      h("small", cell),
      prioritySymbol(alarm),
      h("span", text, quality === "suspect" && "?"),
      h("i", cells.balancing[at] && (cells.balance_current_a[at] < 0 ? "▲" : "▼")),
    );
  }

  const modules = [];
  for (let first = 1; first <= values.length; first += perModule) {
    const count = Math.min(perModule, values.length - first + 1);
    const members = Array.from({ length: count }, (_, offset) => tile(first + offset));
    modules.push(h("div.module", h("b", `M${String(modules.length + 1).padStart(2, "0")}`), h("div", members)));
  }
  return [
    h("div.heatmap", { style: `--columns:${columns}`, onkeydown: (event) => move(event, columns) }, modules),
    h(
      "p.legend",
      h(
        "span",
        fromMedian && "From the median: ",
        number(faint, decimals),
        h("i.ramp"),
        fromMedian && "±",
        `${number(strong, decimals)} ${unit}`,
      ),
      h("span", h("i.working", "▼"), "Giving charge"),
      h("span", h("i.working", "▲"), "Taking charge"),
      h("span", h("i.swatch.doubtful"), "Not known, or in doubt"),
    ),
  ];
}

/** The map is one stop for Tab; the arrow keys move inside it. */
function move(event, columns) {
  const all = [...event.currentTarget.querySelectorAll(".cell")];
  const at = all.indexOf(event.target);
  const to = {
    ArrowLeft: at - 1,
    ArrowRight: at + 1,
    ArrowUp: at - columns,
    ArrowDown: at + columns,
    Home: 0,
    End: all.length - 1,
  }[event.key];
  if (to === undefined || event.altKey) return;
  event.preventDefault();
  all[to]?.focus();
}
