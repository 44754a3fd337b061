// Each balancing method as its circuit: a row of cells in series, and under it what moves their charge.

import { h } from "../dom.js";
import { amount, number, phrase } from "../format.js";
import { cellHref } from "../route.js";

const PITCH = 72;
const MARGIN = 110; // on the left, for what all the cells share
const [TOP, BOTTOM, RAIL] = [24, 78, 168];
const LEAST_PLACES = 12;

const centre = (at) => MARGIN + (at + 0.5) * PITCH;
const wire = (d, isLive) => h("path.wire", { d, class: isLive && "live" });
const label = (x, y, text, isLive) => h("text", { x, y, class: isLive && "live" }, text);
const current = (cell) => amount(Math.abs(cell.balance_current_a), 2, "A");
const takes = (cell) => cell.balance_current_a < 0 || /^(charge|take)/.test(cell.action);

function arrow(x, y, direction) {
  const turn = { right: 0, down: 90, left: 180, up: 270 }[direction];
  return h("path.arrow", { d: "M-6-6 7 0-6 6z", transform: `translate(${x} ${y}) rotate(${turn})` });
}

/** A switch in a wire that goes down from `y`, 18 long. */
const contact = (x, y, isClosed) => `M${x} ${y}l${isClosed ? "0 18" : "10 15"}M${x} ${y + 18}`;
const capacitor = (x, y) => `M${x - 10} ${y}h20M${x - 10} ${y + 6}h20M${x} ${y + 6}`;
const rail = (places, isLive) => wire(`M${MARGIN - 30} ${RAIL}H${centre(places - 1)}`, isLive);

function passive(cells) {
  return cells.map((cell, at) => {
    const [x, on] = [centre(at), cell.balancing];
    return [
      wire(
        `M${x - 14} ${BOTTOM}v14${contact(x - 14, BOTTOM + 14, on)}V${RAIL - 16}h28v-8m-6 0h12v-36h-12zm6-36V${BOTTOM}`,
        on,
      ),
      on && [arrow(x - 14, RAIL - 38, "down"), label(x, RAIL + 4, current(cell), true)],
    ];
  });
}

function inductive(cells) {
  return cells.map((cell, at) => {
    const [x, next] = [centre(at), cells[at + 1]];
    const [rightwards, leftwards] = [/to_next|to_both/.test(cell.action), /to_previous|to_both/.test(next?.action)];
    const coil = `M${x + 12} ${BOTTOM}V${RAIL - 36}h6${"a6 9 0 0 1 12 0".repeat(3)}h6V${BOTTOM}`;
    return [
      next && wire(coil, rightwards || leftwards),
      next && rightwards && arrow(x + PITCH / 2, RAIL - 20, "right"),
      leftwards && arrow(x + PITCH / 2, RAIL - 20, "left"),
      cell.balance_current_a ? label(x, RAIL + 4, `${takes(cell) ? "▲" : "▼"} ${current(cell)}`, true) : null,
    ];
  });
}

function acBus(cells) {
  const isLive = cells.some((cell) => cell.balancing);
  const x = MARGIN - 50;
  return [
    rail(cells.length, isLive),
    wire(`M${x + 20} ${RAIL}a20 20 0 1 0 0 .01M${x - 12} ${RAIL}q6-16 12 0t12 0`, isLive),
    label(x, RAIL - 30, "AC generator"),
    cells.map((cell, at) => [
      wire(
        `M${centre(at)} ${BOTTOM}v10${contact(centre(at), BOTTOM + 10, cell.balancing)}V${RAIL - 28}${capacitor(centre(at), RAIL - 28)}V${RAIL}`,
        cell.balancing,
      ),
      cell.balancing && [
        arrow(centre(at), BOTTOM + 40, takes(cell) ? "up" : "down"),
        label(centre(at), RAIL + 20, current(cell), true),
      ],
    ]),
  ];
}

function flyingCapacitor(cells) {
  const isLive = cells.some((cell) => cell.balancing);
  const x = MARGIN - 50;
  return [
    rail(cells.length, isLive),
    wire(`M${x + 20} ${RAIL}H${x}v-28${capacitor(x, RAIL - 34)}M${x} ${RAIL - 34}v-16m-6 0h12`, isLive),
    label(x, RAIL - 62, "Capacitor"),
    cells.map((cell, at) => [
      wire(`M${centre(at)} ${BOTTOM}v24${contact(centre(at), BOTTOM + 24, cell.balancing)}V${RAIL}`, cell.balancing),
      cell.balancing && [
        arrow(centre(at), RAIL - 26, takes(cell) ? "up" : "down"),
        label(centre(at), RAIL + 20, current(cell), true),
      ],
    ]),
  ];
}

/** The current's path runs along the bottom, and climbs through each module that is switched in. */
function modular(modules) {
  return modules.map(({ action }, at) => {
    const [x, y] = [centre(at), RAIL - 40];
    const isIn = action !== undefined && action !== "bypass";
    const ends = `M${x - PITCH / 2} ${y}H${x - 14}M${x + 14} ${y}H${x + PITCH / 2}`;
    return [
      wire(`M${x - 14} ${y}V${BOTTOM}M${x + 14} ${y}V${BOTTOM}`, isIn),
      wire(isIn ? ends : `${ends}M${x - 14} ${y}h28`, action !== undefined),
      label(x, y + 26, action === undefined ? phrase(null) : !isIn ? "0" : action === "reverse" ? "−U" : "+U", isIn),
    ];
  });
}

const METHODS = {
  passive: [passive, "A closed switch bleeds its cell through a resistor."],
  inductive: [inductive, "A coil carries charge from a cell to its neighbour, in the direction of the arrow."],
  ac_bus: [acBus, "Cells give charge to the AC bus, or take it, each through its own capacitor."],
  flying_capacitor: [
    flyingCapacitor,
    "One capacitor visits the marked cells in turn, and carries charge between them.",
  ],
  modular: [modular, "Modules at +U or −U carry the string's current. It bypasses those at 0."],
};

function battery({ name, href, soc_pct: soc }, at) {
  const [x, height] = [centre(at) - 24, BOTTOM - TOP];
  const filled = (height * (soc ?? 0)) / 100;
  return h(
    "a",
    { href },
    h("rect.casing", { x, y: TOP, width: 48, height, rx: 3 }),
    h("rect.charge", { x: x + 1, y: BOTTOM - filled, width: 46, height: Math.max(filled - 1, 0) }),
    label(centre(at), TOP - 9, name),
    h("text.reading", { x: centre(at), y: TOP + height / 2 + 5 }, number(soc, 1)),
  );
}

/** `modules` holds each module's cells. A modular string is drawn by modules; any other, one module by cells. */
export function circuit(string, modules, chosen) {
  const [draw, caption] = METHODS[string.balance_method] ?? [() => null, ""];
  const mean = (cells) =>
    cells.some((cell) => cell.soc_pct == null)
      ? null
      : cells.reduce((sum, cell) => sum + cell.soc_pct, 0) / cells.length;
  const units =
    draw === modular
      ? modules.map((cells, at) => ({
          ...cells[0],
          name: `M${at + 1}`,
          soc_pct: mean(cells),
          href: cellHref(string.name, cells[0].number),
        }))
      : modules[chosen].map((cell) => ({
          ...cell,
          name: `Cell ${cell.number}`,
          href: cellHref(string.name, cell.number),
        }));
  const width = MARGIN + Math.max(units.length, LEAST_PLACES) * PITCH + 10;
  const series = draw !== modular && wire(`M${MARGIN} ${(TOP + BOTTOM) / 2}H${MARGIN + units.length * PITCH}`);
  return [
    h(
      "div.scroll",
      h(
        "svg.circuit",
        { viewBox: `0 0 ${width} ${RAIL + 30}`, style: `min-width:${width * 0.6}px`, "aria-label": caption },
        label(MARGIN - 50, TOP + 32, "SoC, %"),
        series,
        draw(units),
        units.map(battery),
      ),
    ),
    h("p.legend", caption),
  ];
}
