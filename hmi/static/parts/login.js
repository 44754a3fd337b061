// Logging in: a dialog where anonymous viewing is allowed, and otherwise the whole page.

import { get, send } from "../api.js";
import { h } from "../dom.js";
import { connect } from "../live.js";
import { notify, update } from "../state.js";
import { ask, field } from "./dialog.js";

const fields = () => [
  field(
    "Name",
    h("input", { name: "name", required: true, autocomplete: "username", autocapitalize: "none", autofocus: true }),
  ),
  field(
    "Password",
    h("input", { name: "password", type: "password", required: true, autocomplete: "current-password" }),
  ),
];

async function logIn(credentials) {
  update({ session: await (await send("POST", "session", credentials)).json() });
  connect();
}

export async function logOut() {
  try {
    await send("DELETE", "session");
    update({ session: await get("session") });
    connect();
  } catch (error) {
    notify(`Not logged out. ${error.message}`);
  }
}

export const askToLogIn = () => ask({ title: "Log in", body: fields(), confirm: "Log in", act: logIn });

let refusal = null;

export function loginPage() {
  async function submit(event) {
    event.preventDefault();
    refusal = await logIn(Object.fromEntries(new FormData(event.target))).catch((error) => error.message);
    update();
  }
  return h(
    "form.login",
    { onsubmit: submit },
    h("h1.brand", h("img", { src: "static/icon.svg", alt: "" }), "Cellward"),
    fields(),
    refusal && h("p.refusal", { role: "alert" }, refusal),
    h("button.primary", "Log in"),
  );
}
