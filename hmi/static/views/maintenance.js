// The cells that need work, worst first.

import { apiUrl, send } from "../api.js";
import { h } from "../dom.js";
import { cellName, number, phrase, plural } from "../format.js";
import { guardedButton } from "../parts/command.js";
import { sinceDay, verdict } from "../parts/finding.js";
import { heading, panel, table } from "../parts/panel.js";
import { cellHref } from "../route.js";
import { notify } from "../state.js";

const DIAGNOSIS_TIMEOUT_MS = 3_600_000;

async function diagnose() {
  notify("Diagnosing. The list changes when it is done.");
  send("POST", "diagnosis", null, DIAGNOSIS_TIMEOUT_MS)
    .then((reply) => reply.json())
    .then(({ total }) => notify(`Diagnosed: ${plural(total, "finding")}.`))
    .catch((error) => notify(`Not diagnosed. ${error.message}`));
}

export default function maintenanceView() {
  return {
    title: "Maintenance",
    section: "maintenance",
    topics: { list: "findings" },
    draw({ list: { findings, total } }) {
      const question = {
        title: "Diagnose now?",
        body: h("p", "Reads the history of every string again. A large site takes minutes."),
        act: diagnose,
      };
      const tools = [
        guardedButton("Diagnose now", "operator", question),
        h("a.button", { href: apiUrl("report"), target: "_blank" }, "Open the report"),
      ];
      const columns = [
        ["Rank", (_, at) => at + 1, "number"],
        [
          "Cell",
          ({ string, cell }) =>
            h("a.name", { href: cellHref(string, cell, { last: 7 * 86_400 }) }, cellName(string, cell)),
        ],
        ["Finding", (finding) => [h("p.strong", phrase(finding.kind)), verdict(finding)]],
        ["Evidence", (finding) => finding.evidence, "prose"],
        ["What to do", (finding) => finding.action, "prose"],
        ["Since", sinceDay, "optional"],
        ["Score", (finding) => number(finding.score, 1), "number optional"],
      ];
      const title =
        total > findings.length
          ? `The worst ${findings.length} of ${number(total)} findings`
          : plural(total, "finding");
      return [
        heading("Maintenance", { tools }),
        panel(
          title,
          { kind: "grow" },
          table(columns, findings, { none: "No findings so far. A string is judged only once it has enough history." }),
        ),
      ];
    },
  };
}
