// Finds the view that the URL names, subscribes to what it shows, and draws it.
//
// A view is a function from the route to `{ title, section, topics, polled, draw }`. `topics` and `polled` name
// API paths, pushed and fetched; `draw` gets their answers under the same names, with `site` beside them.

import { get } from "./api.js";
import { h, render } from "./dom.js";
import { answers, connect, subscribe } from "./live.js";
import { banner, header, staleNotice } from "./parts/frame.js";
import { loginPage } from "./parts/login.js";
import { empty } from "./parts/panel.js";
import { fetched, poll } from "./polling.js";
import { currentRoute } from "./route.js";
import { state, themeInUse, update } from "./state.js";
import alarms from "./views/alarms.js";
import api from "./views/api.js";
import balancing from "./views/balancing.js";
import cell from "./views/cell.js";
import communications from "./views/communications.js";
import faults from "./views/faults.js";
import { alarmHistory, auditTrail } from "./views/journals.js";
import limits from "./views/limits.js";
import maintenance from "./views/maintenance.js";
import overview from "./views/overview.js";
import stringBalancing from "./views/string-balancing.js";
import string from "./views/string.js";
import trends from "./views/trends.js";

const VIEWS = [
  [/^(?:banks\/(?<bank>[\w-]+))?$/, overview],
  [/^strings\/(?<string>[\w-]+)$/, string],
  [/^strings\/(?<string>[\w-]+)\/cells\/(?<cell>\d+)$/, cell],
  [/^strings\/(?<string>[\w-]+)\/balancing$/, stringBalancing],
  [/^strings\/(?<string>[\w-]+)\/limits$/, limits],
  [/^balancing$/, balancing],
  [/^alarms$/, alarms],
  [/^alarms\/history$/, alarmHistory],
  [/^alarms\/audit$/, auditTrail],
  [/^trends$/, trends],
  [/^maintenance$/, maintenance],
  [/^communications$/, communications],
  [/^faults$/, faults],
  [/^api$/, api],
];
const EVERY_PAGE = { layout: "layout", site: "site", annunciator: "annunciator" };
const RETRY_MS = 1000;

const page = document.getElementById("page");
let shown = { path: null, content: empty("Connecting…") };

function currentView() {
  const { path, query } = currentRoute();
  for (const [pattern, view] of VIEWS) {
    const match = path.match(pattern);
    if (match) return { path, ...view({ ...match.groups, query }) };
  }
  return { path, title: "Not found", draw: () => problem("There is no such view.") };
}

const problem = (text) => h("div.problem", h("h1", text), h("a", { href: "#/" }, "Go to the overview"));

function gather(paths = {}, source) {
  return Object.entries(paths).map(([name, path]) => [name, source.get(path)]);
}

function draw() {
  document.documentElement.dataset.theme = themeInUse();
  if (state.session?.role === null) {
    poll([]);
    return render(page, loginPage());
  }
  state.layout = answers.get("layout")?.body ?? state.layout;
  state.nowS = answers.get("site")?.body.time_s ?? state.nowS;
  const view = state.layout ? currentView() : {};
  const topics = { ...EVERY_PAGE, ...view.topics };
  subscribe(Object.values(topics));
  poll(Object.values(view.polled ?? {}));

  const pushed = gather(topics, answers);
  const all = [...pushed, ...gather(view.polled, fetched)];
  const data = Object.fromEntries(all.map(([name, answer]) => [name, answer?.body]));
  const failure = all.find(([, answer]) => answer && answer.status !== 200);
  // Until its data has come, the view before stays up, so that nothing flickers.
  if (failure) shown = { path: view.path, content: problem(failure[1].body.detail) };
  else if (view.draw && pushed.every(([, answer]) => answer)) shown = { path: view.path, content: view.draw(data) };
  if (state.layout) document.title = `${view.title} · ${state.layout.name}`;

  const before = page.querySelector("main");
  const isStale = !(state.connected && state.scanning);
  render(
    page,
    h("button.skip", { onclick: () => page.querySelector("main").focus() }, "Skip to the view"),
    header(view.section, data),
    isStale && staleNotice(data.site),
    h(
      "div.process",
      { class: isStale && "is-stale" },
      banner(data),
      h("main", { key: shown.path, tabindex: -1 }, shown.content),
    ),
    h("div.notice", { role: "status" }, state.notice && h("p", state.notice.text)),
  );
  if (before && !before.isConnected && document.activeElement === document.body) page.querySelector("main").focus();
}

/** A view that fails must not stay up, frozen and looking live. */
function drawOrFail() {
  try {
    draw();
  } catch (error) {
    render(page, problem(`This view cannot be shown: ${error.message}`));
    throw error;
  }
}

/** Asked at the start, and then now and again, since a login can run out. */
async function checkSession() {
  const session = await get("session").catch(() => state.session);
  update({ session, connected: state.connected && session !== null });
}

addEventListener("statechange", drawOrFail);
addEventListener("hashchange", drawOrFail);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawOrFail);
setInterval(() => state.connected && checkSession(), 30_000);

drawOrFail();
for (await checkSession(); state.session === null; await checkSession()) {
  await new Promise((resume) => setTimeout(resume, RETRY_MS));
}
if (state.session.role) connect();
