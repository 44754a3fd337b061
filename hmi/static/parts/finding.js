// A maintenance finding, in the short list beside a cell.

import { h } from "../dom.js";
import { dateTime, phrase } from "../format.js";
import { badge, empty } from "./panel.js";

export const verdict = (finding) => (finding.is_fault ? badge("Fault", "marked") : badge("Balancing mends it"));
export const sinceDay = (finding) => dateTime(finding.since_s).slice(0, 10);

export function findingItems(findings) {
  const item = (finding) =>
    h(
      "li",
      h(
        "div",
        h("p.inline", h("b", phrase(finding.kind)), verdict(finding)),
        h("p", finding.evidence),
        h("p.quiet", `Since ${sinceDay(finding)}. ${finding.action}`),
      ),
    );
  return findings.length ? h("ul.items", findings.map(item)) : empty("No findings");
}
