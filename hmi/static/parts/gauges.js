// Small analogue indicators. An eye finds the odd one out in these much faster than in a column of numbers.

import { h } from "../dom.js";
import { median } from "../format.js";

/** A cell may be in alarm at an ordinary voltage, as a hot one is, and its bar must still show. */
const LEAST_ALARM_SHARE = 0.4;

const percent = (share) => `${(100 * Math.min(Math.max(share, 0), 1)).toFixed(1)}%`;
const stretch = (kind, from, to) => h(`i.${kind}`, { style: `left:${percent(from)};right:${percent(1 - to)}` });

export const fillBar = (share) => h("span.gauge", { "aria-hidden": true }, share != null && stretch("fill", 0, share));

/** The current, inside the band that the limits allow. Charging is to the left. */
export function currentGauge({ current_a: current, charge_limit_a: charge, discharge_limit_a: discharge }) {
  const reach = 1.1 * Math.max(charge, discharge, Math.abs(current), 1);
  const at = (amps) => 0.5 + amps / reach / 2;
  return h(
    "span.gauge.tall",
    { title: "The current, in the band that the limits allow. Charging is to the left." },
    stretch("allowed", at(-charge), at(discharge)),
    stretch("zero", 0.5, 0.5),
    current != null && stretch("pointer", at(current), at(current)),
  );
}

/** A cell's value, in the band between the warning levels, on a scale that reaches just past the trips. */
export function levelGauge(value, [lowTrip, low, high, highTrip]) {
  const at = (level) => 0.04 + (0.92 * (level - lowTrip)) / (highTrip - lowTrip);
  return h(
    "span.gauge.tall",
    { title: `Warnings at ${low} and ${high}; trips at ${lowTrip} and ${highTrip}` },
    stretch("allowed", at(low), at(high)),
    [lowTrip, highTrip].map((level) => stretch("zero", at(level), at(level))),
    value != null && stretch("pointer", at(value), at(value)),
  );
}

export const deviations = (values) => {
  const middle = median(values);
  return values.map((value) => (value == null ? null : value - middle));
};

/** A bar for each cell, up or down from a line, as one path. `classOf(index)` may set some apart. */
export function profile(values, reach, classOf = () => null) {
  const paths = new Map();
  values.forEach((value, at) => {
    const kind = value == null ? "missing" : (classOf(at) ?? "plain");
    const isAlarm = kind.startsWith("priority");
    const share = Math.min(Math.max(Math.abs(value / reach), isAlarm ? LEAST_ALARM_SHARE : 0), 1);
    const height = value == null ? 100 : value < 0 ? 50 * share : -50 * share;
    const width = isAlarm ? Math.max(0.8, values.length / 200) : 0.8;
    const bar = `M${at + 0.1} ${value == null ? 0 : 50}v${height.toFixed(1)}h${width}v${(-height).toFixed(1)}z`;
    paths.set(kind, (paths.get(kind) ?? "") + bar);
  });
  return h(
    "svg.profile",
    { viewBox: `0 0 ${values.length} 100`, preserveAspectRatio: "none", "aria-hidden": true },
    h("path.axis", { d: `M0 50H${values.length}` }),
    [...paths].map(([kind, d]) => h("path", { key: kind, class: kind, d })),
  );
}
