// The Modbus link to every string controller. Those in trouble come first.

import { rowsOf } from "../api.js";
import { h } from "../dom.js";
import { amount, median, moment, number, phrase } from "../format.js";
import { fillBar } from "../parts/gauges.js";
import { badge, figure, figures, heading, panel, table } from "../parts/panel.js";
import { isDoubtful } from "../parts/string-frame.js";
import { stringHref } from "../route.js";
import { state } from "../state.js";

export default function communicationsView() {
  return {
    title: "Communications",
    section: "communications",
    topics: { links: "links" },
    draw({ links: columns, site }) {
      const links = rowsOf(columns).sort((a, b) => isDoubtful(b) - isDoubtful(a));
      const sum = (key) => columns[key].reduce((a, b) => a + b, 0);
      const errors = sum("timeouts") + sum("exceptions") + sum("bad_replies");
      const slowest = Math.max(...columns.latency_ms, 50);
      const count = (label, key, kind) => [
        label,
        (link) => h("span", { class: link[key] ? "strong" : "quiet" }, number(link[key])),
        ["number", kind],
      ];
      const layout = [
        ["String", ({ name }) => h("a.name", { href: stringHref(name) }, name)],
        [
          "Link",
          (link) =>
            isDoubtful(link)
              ? [badge(phrase(link.freshness), "bad"), h("p.quiet", `since ${moment(link.time_s)}`)]
              : badge("Answers"),
        ],
        ["Address", (link) => link.address, "optional"],
        ["Latency", (link) => amount(link.latency_ms, 1, "ms"), "number"],
        ["", (link) => fillBar(link.latency_ms == null ? null : link.latency_ms / slowest), "bar optional"],
        ["Cells read every", (link) => amount(link.cell_period_s, 1, "s"), "number optional"],
        ["Requests", (link) => number(link.requests), "number optional"],
        ["Writes", (link) => number(link.writes), "number optional"],
        count("Timeouts", "timeouts"),
        count("Exceptions", "exceptions"),
        count("Bad replies", "bad_replies"),
        count("Reconnects", "reconnects", "optional"),
        ["Last error", (link) => link.last_error, "prose"],
      ];
      return [
        heading("Communications"),
        figures(
          figure("Links that answer", `${site.strings_online}\u00a0of ${links.length}`),
          figure("Median latency", amount(median(columns.latency_ms), 1, "ms")),
          figure("Errors", number(errors), `in ${number(sum("requests"))} requests since start-up`),
          figure("Scan time", amount(site.scan_ms, 0, "ms"), `of ${amount(1000 * state.layout.scan_s, 0, "ms")}`),
          figure("Missed scans", number(site.missed_scans), `of ${number(site.scan + site.missed_scans)}`),
        ),
        panel("String controllers", { kind: "grow compact" }, table(layout, links, { key: (link) => link.name })),
      ];
    },
  };
}
