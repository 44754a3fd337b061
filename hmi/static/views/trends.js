// Any stored signals on one time axis.

import { h } from "../dom.js";
import { cellName } from "../format.js";
import { empty, heading, panel, select } from "../parts/panel.js";
import { declarationOf, pen, trendPanel } from "../parts/trend.js";
import { go, here } from "../route.js";
import { state, update } from "../state.js";

const MAX_PENS = 12;
const NO_TAGS = "none";

/** What the picker has been set to so far. */
const picked = { string: null, cell: "", node: "Voltage" };

export default function trendsView({ query }) {
  const [first] = Object.keys(state.layout.strings);
  const usual = ["MaxCellVoltage", "MinCellVoltage", "Current", "Soc"].map((node) => `${first}.${node}`);
  const tags = query.tags?.split(",").filter((tag) => tag !== NO_TAGS) ?? usual;
  return {
    title: "Trends",
    section: "trends",
    draw() {
      const chip = (tag) =>
        h(
          "a.button",
          {
            key: tag,
            href: here({ tags: tags.filter((other) => other !== tag).join() || NO_TAGS }),
            "aria-label": `Remove ${tag}`,
            title: declarationOf(tag)?.description,
          },
          tag,
          h("span.quiet", "×"),
        );
      return [
        heading("Trends", { beside: tags.map(chip), tools: picker(tags, first) }),
        tags.length
          ? trendPanel("Drag across the chart to zoom", query, { pens: tags.map((tag) => pen(tag)) })
          : panel("Chart", { kind: "grow" }, empty("Add a signal")),
      ];
    },
  };
}

function picker(tags, first) {
  const { strings, signals } = state.layout;
  const string = picked.string in strings ? picked.string : first;
  const stored = Object.values(signals[picked.cell ? "cell" : "string"]).filter((signal) => signal.stored);
  const node = stored.some((signal) => signal.node === picked.node) ? picked.node : stored[0].node;
  const remember = (key) => (event) => {
    picked[key] = event.target.value;
    update();
  };
  function onsubmit(event) {
    event.preventDefault();
    go({
      tags: [...new Set([...tags, `${picked.cell ? cellName(string, Number(picked.cell)) : string}.${node}`])].join(),
    });
  }
  const labelOf = (signal) =>
    signal.node
      .replace(/\B[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)
      .replace(/\b([Ss])o([ch])\b/, (_, s, end) => `So${end.toUpperCase()}`);
  return h(
    "form.inline",
    { onsubmit },
    select(
      { "aria-label": "String", value: string, onchange: remember("string") },
      Object.keys(strings).map((name) => [name, name]),
    ),
    h("input", {
      type: "number",
      "aria-label": "Cell, or none for the string",
      placeholder: "Cell",
      min: 1,
      max: strings[string].cells,
      value: picked.cell,
      oninput: remember("cell"),
    }),
    select(
      { "aria-label": "Signal", value: node, onchange: remember("node") },
      stored.map((signal) => [signal.node, labelOf(signal)]),
    ),
    h("button", { disabled: tags.length >= MAX_PENS }, "Add"),
  );
}
