// What the whole page shares.

export const state = {
  session: null,
  layout: null,
  /** The time of the last scan. */
  nowS: null,
  /** False while the server is silent. */
  connected: true,
  scanning: true,
  notice: null,
  theme: localStorage.getItem("theme"),
};

const ROLES = ["viewer", "operator", "engineer"];
const NOTICE_MS = 6000;

export const hasRole = (role) => ROLES.indexOf(state.session?.role) >= ROLES.indexOf(role);
export const themeInUse = () => state.theme ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");

export function update(changes = {}) {
  Object.assign(state, changes);
  dispatchEvent(new Event("statechange"));
}

export function notify(text) {
  const notice = { text };
  update({ notice });
  setTimeout(() => state.notice === notice && update({ notice: null }), NOTICE_MS);
}
