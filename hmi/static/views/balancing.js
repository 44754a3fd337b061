// Balancing across the site: what each string has to win back, and how it is getting on.

import { rowsOf } from "../api.js";
import { h } from "../dom.js";
import { amount, hours, number, phrase, signal } from "../format.js";
import { fillBar } from "../parts/gauges.js";
import { figure, figures, heading, panel, table } from "../parts/panel.js";
import { doubtClass, isDoubtful } from "../parts/string-frame.js";
import { href } from "../route.js";

const SIGNALS =
  "balance_method,balance_policy,balance_reason,cells_balancing,usable_ah,recoverable_ah,moved_ah,balance_left_h";

export default function balancingView() {
  return {
    title: "Balancing",
    section: "balancing",
    topics: { columns: `strings?signals=${SIGNALS}` },
    draw({ columns, site }) {
      const strings = rowsOf(columns);
      const known = (key) => columns[key].filter((value) => value != null);
      const total = (key) => (known(key).length ? known(key).reduce((a, b) => a + b) : null);
      const most = Math.max(...known("recoverable_ah"), 0.01);
      const value = (label, key, kind) => [label, (string) => signal("string", key, string), ["number", kind]];
      const layout = [
        ["String", ({ name }) => h("a.name", { href: href(`strings/${name}/balancing`) }, name)],
        ["Method", (string) => phrase(string.balance_method)],
        ["Policy", (string) => phrase(string.balance_policy), "optional"],
        ["Why, or why not", (string) => phrase(isDoubtful(string) ? string.freshness : string.balance_reason)],
        ["Cells", (string) => number(string.cells_balancing), "number"],
        value("Usable", "usable_ah", "optional"),
        value("To win back", "recoverable_ah"),
        ["", ({ recoverable_ah: lost }) => fillBar(lost == null ? null : lost / most), "graphic"],
        value("Moved so far", "moved_ah", "optional"),
        ["Time left", (string) => hours(string.balance_left_h), "number"],
      ];
      return [
        heading("Balancing"),
        figures(
          figure(
            "Lost to imbalance",
            signal("site", "recoverable_kwh", site),
            `beside ${signal("site", "usable_kwh", site)} usable`,
          ),
          figure("Strings balancing", `${known("cells_balancing").filter(Boolean).length}\u00a0of ${strings.length}`),
          figure("Cells balancing", number(total("cells_balancing"))),
          figure("Moved so far", amount(total("moved_ah"), 2, "Ah")),
          figure(
            "Time left",
            hours(known("balance_left_h").length ? Math.max(...known("balance_left_h")) : null),
            "for the slowest string",
          ),
        ),
        panel("Strings", { kind: "grow" }, table(layout, strings, { rowClass: doubtClass })),
      ];
    },
  };
}
