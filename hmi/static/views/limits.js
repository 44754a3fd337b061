// The limits in force for one string. An engineer may tighten some of them.

import { h } from "../dom.js";
import { amount } from "../format.js";
import { commandButton } from "../parts/command.js";
import { field } from "../parts/dialog.js";
import { panel, table } from "../parts/panel.js";
import { stringHeading } from "../parts/string-frame.js";
import { state } from "../state.js";

const UNITS = { v: "V", c: "°C", a: "A", pct: "%", s: "s" };
const GROUPS = {
  "Cell voltage": {
    cell_high_trip_v: "High trip",
    cell_high_v: "High warning",
    cell_full_v: "Charging stops",
    charge_taper_v: "Charging tapers",
    discharge_taper_v: "Discharging tapers",
    cell_empty_v: "Discharging stops",
    cell_low_v: "Low warning",
    cell_low_trip_v: "Low trip",
    imbalance_v: "Imbalance alarm",
  },
  Temperature: {
    temperature_high_trip_c: "High trip",
    temperature_high_c: "High warning",
    charge_cold_c: "Too cold to charge",
    temperature_low_c: "Low warning",
    temperature_low_trip_c: "Low trip",
  },
  "Current and charge": {
    charge_a: "Rated charge current",
    discharge_a: "Rated discharge current",
    current_trip_pct: "Trip, of the rating",
    current_warning_pct: "Warning, of the rating",
    soc_high_pct: "Highest state of charge",
    soc_low_pct: "Lowest state of charge",
  },
  "String voltage": {
    string_high_trip_v: "High trip",
    string_high_v: "High warning",
    string_low_v: "Low warning",
    string_low_trip_v: "Low trip",
  },
  Delays: {
    warning_delay_s: "Warning",
    trip_delay_s: "Trip",
    clear_delay_s: "Clearing",
    follow_s: "Inverter to follow",
    imbalance_delay_s: "Imbalance alarm",
    ramp_s: "Limit ramp",
  },
};

const unitOf = (key) => UNITS[key.split("_").at(-1)];
const decimalsOf = (key) => (unitOf(key) === "V" && !key.startsWith("string") ? 3 : 1);

export default function limitsView({ string: name }) {
  return {
    title: `Limits of ${name}`,
    section: "",
    topics: { string: `strings/${name}`, limits: `strings/${name}/limits` },
    draw({ string, limits }) {
      const change = (group, [limit, label]) =>
        state.layout.adjustable_limits.includes(limit) &&
        commandButton("Change", "change-limit", name, {
          title: `Change ${group.toLowerCase()}, ${label.toLowerCase()}: ${name}?`,
          body: [
            h("p", "A limit can be tightened, or loosened back as far as the site file's value."),
            field(
              `New value, ${unitOf(limit)}`,
              h("input", { name: "value", type: "number", step: "any", required: true, value: limits[limit] }),
            ),
          ],
          parse: ({ value }) => ({ limit, value: Number(value) }),
        });
      const columns = (group) => [
        ["Limit", ([, label]) => label, "wraps"],
        ["In force", ([key]) => amount(limits[key], decimalsOf(key), unitOf(key)), "number"],
        ["", (row) => change(group, row), "actions"],
      ];
      const panels = Object.entries(GROUPS).map(([group, rows]) =>
        panel(group, {}, table(columns(group), Object.entries(rows))),
      );
      return [stringHeading(string, "/limits"), h("div.cards", panels)];
    },
  };
}
