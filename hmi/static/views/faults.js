// The demo's fault panel: break a simulated string, and watch the response.

import { send } from "../api.js";
import { h } from "../dom.js";
import { cellName, phrase } from "../format.js";
import { alarmPanel } from "../parts/alarm.js";
import { guardedButton } from "../parts/command.js";
import { field } from "../parts/dialog.js";
import { heading, panel, select, table } from "../parts/panel.js";
import { cellHref, stringHref } from "../route.js";
import { notify, state } from "../state.js";

const OF_THE_STRING = ["dead_link"];
const RESPONSES = {
  overvoltage: "One cell is held above its warning level. The charge limit falls to zero, and an alarm is raised.",
  overvoltage_trip:
    "One cell is held above its trip level. The string trips, and stays off until it is reset and connected.",
  hot_cell: "One cell heats up. It stands out in the temperature map, and the current limits fall.",
  weak_cell:
    "One cell loses capacity and gains resistance. Under load it stands out in the heat map, and it ends the charge early.",
  loose_wire:
    "One cell reads high and its neighbour as much too low. It is reported as a sensor fault, not as an overvoltage.",
  dead_link: "The controller stops answering. Its values go stale and then unknown, and its limits fall to zero.",
};

export default function faultsView() {
  return {
    title: "Faults",
    section: "faults",
    topics: { faults: "faults", alarms: "alarms?limit=8" },
    draw({ faults, alarms }) {
      const kinds = [
        ["Fault", (kind) => h("b", phrase(kind))],
        ["What to expect", (kind) => RESPONSES[kind], "prose widest"],
        ["", injectButton, "actions"],
      ];
      const standing = [
        ["Fault", ({ kind }) => phrase(kind)],
        ["Where", place, "prose widest"],
        ["", clearButton, "actions"],
      ];
      return [
        heading("Faults", { beside: h("span.quiet", "These act on the simulated strings of the demo.") }),
        h(
          "div.split",
          h(
            "div.stack",
            panel("Inject a fault", {}, table(kinds, faults.kinds)),
            panel("Standing faults", {}, table(standing, faults.active)),
          ),
          alarmPanel(alarms),
        ),
      ];
    },
  };
}

function place({ string, kind, cell }) {
  const isWhole = OF_THE_STRING.includes(kind);
  return h(
    "a.name",
    { href: isWhole ? stringHref(string) : cellHref(string, cell) },
    isWhole ? string : cellName(string, cell),
  );
}

function injectButton(kind) {
  const body = [
    field(
      "String",
      select(
        { name: "string" },
        Object.keys(state.layout.strings).map((name) => [name, name]),
      ),
    ),
    !OF_THE_STRING.includes(kind) &&
      field("Cell", h("input", { name: "cell", type: "number", min: 1, required: true, value: 1 })),
  ];
  async function act({ string, cell = 1 }) {
    await send("POST", "faults", { string, kind, cell: Number(cell) });
    notify(`Injected: ${phrase(kind).toLowerCase()} in ${string}.`);
  }
  return guardedButton("Inject", "operator", { title: `Inject: ${phrase(kind).toLowerCase()}?`, body, act });
}

function clearButton({ string }) {
  return guardedButton("Clear", "operator", {
    title: `Clear every fault of ${string}?`,
    act: () => send("DELETE", `faults/${string}`),
  });
}
