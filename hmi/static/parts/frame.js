// What stands on every page: the header, the alarm banner, and the warning that all is stale.

import { h } from "../dom.js";
import { dateTime, moment, number, phrase, timeOfDay, zone } from "../format.js";
import { href } from "../route.js";
import { state, themeInUse, update } from "../state.js";
import { acknowledgeButton, messageOf, PRIORITIES, prioritySymbol, sourceLink } from "./alarm.js";
import { askToLogIn, logOut } from "./login.js";

const SECTIONS = ["", "alarms", "balancing", "trends", "maintenance", "communications"];

export function header(section, { site }) {
  const { layout, session } = state;
  const link = (path) =>
    h("a", { href: href(path), "aria-current": path === section && "page" }, phrase(path || "overview"));
  const otherTheme = themeInUse() === "dark" ? "light" : "dark";
  return h(
    "header.top",
    h("a.brand", { href: "#/" }, h("img", { src: "static/icon.svg", alt: "" }), h("span", layout?.name ?? "Cellward")),
    h("nav", { "aria-label": "Views" }, SECTIONS.map(link), layout?.demo && link("faults")),
    h(
      "div.tools",
      site &&
        h("time", h("span.date", dateTime(site.time_s).slice(0, 11)), timeOfDay(site.time_s), " ", zone(site.time_s)),
      h("a.button", { href: href("api") }, "API"),
      h(
        "button",
        { onclick: () => chooseTheme(otherTheme), title: `Switch to the ${otherTheme} theme` },
        phrase(otherTheme),
      ),
      session?.logged_in
        ? [
            h("span.user", session.name, session.name !== session.role && h("small", session.role)),
            h("button", { onclick: logOut }, "Log out"),
          ]
        : h("button", { onclick: askToLogIn }, "Log in"),
    ),
  );
}

function chooseTheme(theme) {
  localStorage.setItem("theme", theme);
  update({ theme });
}

export function banner({ annunciator }) {
  if (!annunciator) return h("section.banner");
  const { top, active, unacknowledged, silenced } = annunciator;
  const count = (priority) =>
    h(
      "a",
      {
        href: href("alarms", { state: "active", priority }),
        title: `Active alarms of ${PRIORITIES[priority]} priority`,
      },
      prioritySymbol(priority, { hollow: !active[priority], muted: !active[priority] }),
      number(active[priority] ?? 0),
    );
  return h(
    "section.banner",
    { "aria-label": "Alarm banner", class: top && `priority-${top.priority}` },
    h(
      "div.top-alarm",
      { role: "alert" },
      top
        ? [
            prioritySymbol(top.priority, { blink: true, hollow: !top.active }),
            h("time", moment(top.since_s)),
            sourceLink(top),
            h("span.message", top.active ? "" : "Cleared: ", messageOf(top)),
          ]
        : h("span.quiet", "No unacknowledged alarms"),
    ),
    top && acknowledgeButton(top),
    h(
      "div.counts",
      [4, 3, 2, 1].map(count),
      h(
        "a",
        { href: href("alarms", { state: "unacknowledged" }) },
        h("b", number(unacknowledged)),
        h("span.quiet", "unacknowledged"),
      ),
      silenced > 0 &&
        h("a", { href: href("alarms", { state: "all" }) }, h("b", number(silenced)), h("span.quiet", "silenced")),
    ),
  );
}

export function staleNotice(site) {
  const cause = state.connected ? "The plant has stopped scanning." : "No connection to the server.";
  const age = site ? ` The values below are from ${dateTime(site.time_s)}.` : "";
  return h("div.stale-notice", { role: "alert" }, h("b", "STALE"), cause + age, !state.connected && " Reconnecting…");
}
