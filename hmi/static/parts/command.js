// Buttons that act on the plant. Each asks first, and says what it needs when the role is too low.

import { send } from "../api.js";
import { h } from "../dom.js";
import { hasRole, notify, state } from "../state.js";
import { ask } from "./dialog.js";
import { askToLogIn } from "./login.js";

/** `question` is what `ask` takes. Its `confirm` defaults to the label. */
export function guardedButton(label, role, question) {
  const allowed = hasRole(role);
  function onclick() {
    if (allowed) return ask({ confirm: label, ...question });
    const who = state.session.logged_in
      ? `${state.session.name} has the role ${state.session.role}`
      : "you are not logged in";
    const body = h("p", `This needs the role ${role}, and ${who}.`);
    ask({ title: question.title, body, confirm: "Log in", act: async () => askToLogIn() });
  }
  const title = allowed ? null : `Needs the role ${role}`;
  return h("button", { class: !allowed && "locked", title, disabled: !state.connected, onclick }, label);
}

export async function execute(command, body) {
  return (await (await send("POST", `commands/${command}`, body)).json()).detail;
}

/** `parse` turns the form's values into the command's arguments. */
export function commandButton(label, command, target, { title, body, parse = (values) => values }) {
  async function act(values) {
    const detail = await execute(command, { target, ...parse(values) });
    notify(`Accepted: ${title.replace(/\?$/, "")}. ${detail}`);
  }
  return guardedButton(label, state.layout.commands[command], { title, body, act });
}

const CONSEQUENCES = {
  connect: ["Connect", "Precharges, then closes the main contactor."],
  disconnect: ["Disconnect", "Brings the current to zero, then opens the contactors."],
  "reset-trip": ["Reset trip", "Clears the latched trips whose cause has gone."],
  isolate: ["Isolate", "Takes the string out of service, and opens it. Its bank runs on once it is seen open."],
  "attest-open": [
    "Attest open",
    "Only if you have seen for yourself that the string is off the bus. Its bank then runs on without it.",
  ],
  "return-to-service": ["Return to service", "Ends the isolation. It closes no contactor."],
  "start-recovery-charge": ["Recovery charge", "Connects the string, and allows 0.05C of charge for up to 30 minutes."],
  "start-balancing": ["Start balancing", "Lets the balancers work."],
  "stop-balancing": ["Stop balancing", "Stops the balancers until somebody starts them again."],
};

/** For a string, or for a bank and so all its strings. */
export function stringCommand(command, target) {
  const [label, consequence] = CONSEQUENCES[command];
  const members = state.layout.banks[target];
  const body = [
    h("p", consequence),
    members && h("p", h("b", `This acts on every string of the bank: ${members.join(", ")}.`)),
  ];
  return commandButton(label, command, target, { title: `${label}: ${target}?`, body });
}
