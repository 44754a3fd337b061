// Numbers, times and states as an operator reads them.

import { state } from "./state.js";

/** Stands for a value that is not known. Never a zero, never the last value. */
export const UNKNOWN = "—";

const formats = new Map();

export function number(value, decimals = 0) {
  if (value == null) return UNKNOWN;
  if (!formats.has(decimals)) {
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative" };
    formats.set(decimals, new Intl.NumberFormat("en", digits));
  }
  return formats.get(decimals).format(value).replaceAll(",", "\u202f").replace("-", "−");
}

export const signed = (value, decimals) => (value > 0 ? "+" : "") + number(value, decimals);
export const amount = (value, decimals, unit) => (value == null ? UNKNOWN : `${number(value, decimals)}\u00a0${unit}`);

/** A signal's value, to its declared resolution and with its unit. */
export function signal(level, name, holder) {
  const { decimals, unit } = state.layout.signals[level][name];
  return amount(holder[name], decimals, unit);
}

export const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const cellName = (string, cell) => `${string}.Cell${String(cell).padStart(3, "0")}`;

const PHRASES = {
  soc: "State of charge",
  ac_bus: "AC bus",
  ramp: "Ramping up",
  rating: "Rating",
  not_sure: "Not sure yet",
  suspect: "Sensor in doubt",
  bad_quality: "Reading not trusted",
  watchdog: "Inverter heartbeat",
};

/** `cell_voltage` as "Cell voltage". */
export function phrase(word) {
  if (word == null) return UNKNOWN;
  return PHRASES[word] ?? word.charAt(0).toUpperCase() + word.slice(1).replaceAll(/[_-]/g, " ");
}

export function flow(value) {
  if (value == null) return "Not known";
  return Math.abs(value) < 0.05 ? "At rest" : value > 0 ? "Discharging" : "Charging";
}

function duration(seconds) {
  if (seconds == null) return UNKNOWN;
  if (seconds < 90) return amount(seconds, 0, "s");
  if (seconds < 90 * 60) return amount(seconds / 60, 0, "min");
  return seconds < 48 * 3600 ? amount(seconds / 3600, 1, "h") : amount(seconds / 86400, 1, "days");
}

export const hours = (value) => (value === 0 ? "None" : duration(value == null ? null : value * 3600));

/** In the browser's zone, as `2026-03-01 14:05:09.250`. */
export function localTime(seconds) {
  const offsetS = new Date(seconds * 1000).getTimezoneOffset() * 60;
  return new Date((seconds - offsetS) * 1000).toISOString().slice(0, 23).replace("T", " ");
}

export const fromLocalTime = (text) => new Date(text.length > 10 ? text.replace(" ", "T") : `${text}T00:00`) / 1000;
export const dateTime = (seconds) => (seconds == null ? UNKNOWN : localTime(seconds).slice(0, 19));
export const timeOfDay = (seconds) => localTime(seconds).slice(11, 19);

/** The time of day, with the date unless that is the plant's today. */
export function moment(seconds) {
  const day = (at) => dateTime(at).slice(0, 10);
  return day(seconds) === day(state.nowS) ? timeOfDay(seconds) : dateTime(seconds);
}

export function zone(seconds) {
  const parts = new Intl.DateTimeFormat("en", { timeZoneName: "short" }).formatToParts(seconds * 1000);
  return parts.find((part) => part.type === "timeZoneName").value;
}

export function median(values) {
  const known = values.filter((value) => value != null).sort((a, b) => a - b);
  return known[known.length >> 1] ?? null;
}
