// The site, or one bank of it: is all well, and if not, where?

import { rowsOf, withQuery } from "../api.js";
import { h } from "../dom.js";
import { amount, cellName, flow, number, phrase, plural, signal, signed, UNKNOWN } from "../format.js";
import { alarmPanel, PRIORITIES, prioritySymbol } from "../parts/alarm.js";
import { stringCommand } from "../parts/command.js";
import { currentGauge, deviations, fillBar, profile } from "../parts/gauges.js";
import { badge, figure, figures, heading, panel, table } from "../parts/panel.js";
import { doubtClass, isDoubtful, stateBadges } from "../parts/string-frame.js";
import { cellHref, href, stringHref } from "../route.js";
import { state } from "../state.js";

/** Up to this many strings get a row each, with every cell drawn. More get a tile each. */
const MAX_ROWS = 12;
const PROFILE_REACH_V = 0.05;
const TILE_SIGNALS = "soc_pct,connection,tripped,isolated";
const ROW_SIGNALS = `${TILE_SIGNALS},current_a,min_cell_v,max_cell_v,max_temperature_c,cells_balancing`;

export default function overview({ bank }) {
  const names = bank ? (state.layout.banks[bank] ?? []) : Object.keys(state.layout.strings);
  const isFew = names.length <= MAX_ROWS;
  const hasRows = isFew || Boolean(bank);
  const profiles = isFew ? names.map((name) => [`cells ${name}`, `strings/${name}/cells?signals=voltage_v,alarm`]) : [];
  return {
    title: bank ? `Bank ${bank}` : "Overview",
    section: "",
    topics: {
      banks: "banks",
      strings: withQuery("strings", { bank, signals: hasRows ? ROW_SIGNALS : TILE_SIGNALS }),
      worst: withQuery("worst-cells", { bank }),
      alarms: withQuery("alarms", { source: bank, limit: 5 }),
      ...Object.fromEntries(profiles),
    },
    draw(data) {
      const strings = rowsOf(data.strings);
      const banks = data.banks.filter(({ name }) => !bank || name === bank);
      const commands = ["connect", "disconnect", "reset-trip", "start-balancing", "stop-balancing"];
      return [
        bank
          ? heading(`Bank ${bank}`, {
              trail: [["Overview", "#/"]],
              tools: commands.map((command) => stringCommand(command, bank)),
            })
          : h("h1.unseen", "Overview"),
        totals(bank ? banks[0] : data.site, names),
        h(
          "div.split",
          h("div.stack", bankPanel(banks, hasRows ? null : strings), hasRows && stringPanel(strings, isFew && data)),
          h("div.stack", worstPanel(data.worst), alarmPanel(data.alarms, bank)),
        ),
      ];
    },
  };
}

function totals(sums, names) {
  const { power_kw: power, soc_pct: soc, usable_kwh: usable, recoverable_kwh: lost, strings_online: online } = sums;
  const cells = names.reduce((sum, name) => sum + state.layout.strings[name].cells, 0);
  const silent = names.length - online;
  return figures(
    figure("Power", signal("site", "power_kw", sums), [
      flow(power),
      silent > 0 && power != null && `, without ${plural(silent, "string")}`,
    ]),
    figure("State of charge", signal("site", "soc_pct", sums), null, fillBar(soc == null ? null : soc / 100)),
    figure("Usable energy", amount(usable, usable < 1000 ? 1 : 0, "kWh"), plural(cells, "cell")),
    figure(
      "Lost to imbalance",
      signal("site", "recoverable_kwh", sums),
      h(
        "a",
        { href: href("balancing") },
        usable ? `${amount((100 * lost) / (usable + lost), 1, "%")} of the capacity` : "Balancing",
      ),
    ),
    figure("Strings connected", `${sums.strings_connected}\u00a0of ${names.length}`),
    figure(
      "Links",
      `${online}\u00a0of ${names.length}`,
      h("a", { href: href("communications") }, silent ? badge(`${silent} not answering`, "bad") : "All answer"),
    ),
  );
}

function limit(bank, direction) {
  const [term, string] = [bank[`${direction}_limit_term`], bank[`${direction}_limit_string`]];
  const isBound = term !== "rating";
  return [
    h("span.digits", amount(bank[`${direction}_limit_a`], 0, "A")),
    h(
      "span",
      { class: isBound ? "strong" : "quiet", title: bank[`${direction}_limit_reason`] },
      phrase(term),
      isBound && string && [" ", h("a", { href: stringHref(string) }, string)],
    ),
  ];
}

function bankPanel(banks, strings) {
  const byName = strings && Object.fromEntries(strings.map((string) => [string.name, string]));
  const columns = [
    ["Bank", ({ name }) => h("a.name", { href: href(`banks/${name}`) }, name)],
    ["Power", (bank) => amount(bank.power_kw, Math.abs(bank.power_kw) < 100 ? 1 : 0, "kW"), "number"],
    ["SoC", (bank) => signal("bank", "soc_pct", bank), "number"],
    !strings && ["Voltage", (bank) => amount(bank.voltage_v, 1, "V"), "number optional"],
    !strings && ["Current", (bank) => amount(bank.current_a, 1, "A"), "number"],
    ["Charge limit", (bank) => limit(bank, "charge"), "limit"],
    !strings && ["", currentGauge, "graphic optional"],
    ["Discharge limit", (bank) => limit(bank, "discharge"), "limit"],
    ["Imbalance", (bank) => signal("bank", "recoverable_kwh", bank), "number optional"],
    strings && [
      "Strings",
      ({ name }) =>
        h(
          "div.tiles",
          state.layout.banks[name].map((member) => tile(byName[member])),
        ),
      "graphic",
    ],
  ];
  return panel("Banks", { kind: strings && "compact" }, table(columns, banks));
}

function tile(string) {
  const { name, alarm, tripped, connection, soc_pct: soc } = string;
  const isOff = connection && !["connected", "unknown"].includes(connection);
  const notes = [
    isDoubtful(string) && phrase(string.freshness),
    tripped && "tripped",
    string.isolated && "isolated",
    isOff && connection,
    alarm > 0 && `${PRIORITIES[alarm]} alarm`,
  ];
  const label = [`${name}: ${amount(soc, 0, "%")}`, ...notes.filter(Boolean)].join(", ");
  return h(
    "a.tile",
    {
      href: stringHref(name),
      title: label,
      "aria-label": label,
      class: [alarm > 0 && `priority-${alarm}`, doubtClass(string), (isOff || tripped) && "off"],
    },
    prioritySymbol(alarm),
    h("span", name),
    fillBar(soc == null ? null : soc / 100),
  );
}

function stringPanel(strings, data) {
  function cellProfile({ name }) {
    const { voltage_v: volts, alarm } = data[`cells ${name}`];
    const drawing = profile(deviations(volts), PROFILE_REACH_V, (at) => (alarm[at] ? `priority-${alarm[at]}` : null));
    return h("a", { href: stringHref(name, { show: "deviation" }), tabindex: -1, "aria-hidden": true }, drawing);
  }
  const spread = ({ min_cell_v: low, max_cell_v: high }) => amount(low == null ? null : 1000 * (high - low), 0, "mV");
  const columns = [
    [
      "String",
      ({ name, alarm }) => h("span.inline", h("a.name", { href: stringHref(name) }, name), prioritySymbol(alarm)),
    ],
    ["State", (string) => h("span.inline", stateBadges(string))],
    ["SoC", (string) => signal("string", "soc_pct", string), "number"],
    ["Current", (string) => amount(string.current_a, 1, "A"), "number"],
    [
      "Cell voltages",
      ({ min_cell_v: low, max_cell_v: high }) =>
        low == null ? UNKNOWN : `${number(low, 3)} – ${amount(high, 3, "V")}`,
      "number optional",
    ],
    ["Spread", spread, "number"],
    ["Hottest", (string) => signal("string", "max_temperature_c", string), "number optional"],
    [
      "Balancing",
      ({ name, cells_balancing: count }) =>
        h("a", { href: href(`strings/${name}/balancing`) }, count == null ? UNKNOWN : plural(count, "cell")),
      "number optional",
    ],
    data && [`Each cell from the median, ±${1000 * PROFILE_REACH_V} mV`, cellProfile, "graphic"],
  ];
  return panel(
    "Strings",
    { kind: ["grow", strings.length <= 6 && "roomy"] },
    table(columns, strings, { rowClass: doubtClass }),
  );
}

function worstPanel(cells) {
  const columns = [
    [
      "Cell",
      ({ string, cell, alarm }) =>
        h("span.inline", h("a.name", { href: cellHref(string, cell) }, cellName(string, cell)), prioritySymbol(alarm)),
    ],
    ["Voltage", (cell) => [signal("cell", "voltage_v", cell), cell.quality === "suspect" && "?"], "number"],
    [
      "From the median",
      ({ deviation_v: volts }) => (volts == null ? UNKNOWN : `${signed(1000 * volts, 0)} mV`),
      "number",
    ],
  ];
  const rowClass = ({ quality }) => quality !== "good" && "doubtful";
  return panel(
    "Worst cells",
    { kind: "compact" },
    table(columns, cells, {
      key: ({ string, cell }) => cellName(string, cell),
      rowClass,
      none: "No cell is being read",
    }),
  );
}
