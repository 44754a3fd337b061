// The one modal dialog. It stays open, with the reason, when what it asked for is refused.

import { h, render } from "../dom.js";

const dialog = document.getElementById("dialog");
let opened = 0;

export const field = (label, control) => h("label.field", h("span", label), control);

/** `act` gets the form's values by name, and throws to refuse. */
export function ask({ title, body, confirm, act }) {
  const key = `dialog ${++opened}`;
  const draw = (refusal, busy) =>
    render(
      dialog,
      h(
        "form",
        { key, onsubmit: submit },
        h("h2", { id: "dialog-title" }, title),
        body,
        refusal && h("p.refusal", { role: "alert" }, h("b", "Not done. "), refusal),
        h(
          "footer",
          h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"),
          h("button.primary", { "aria-disabled": Boolean(busy) }, busy ? "Working…" : confirm),
        ),
      ),
    );
  let busy = false;
  async function submit(event) {
    event.preventDefault();
    if (busy) return;
    draw(null, (busy = true));
    const refusal = await act(Object.fromEntries(new FormData(event.target))).then(
      () => null,
      (error) => error.message,
    );
    if (key !== `dialog ${opened}`) return;
    if (refusal) draw(refusal, (busy = false));
    else dialog.close();
  }
  draw();
  dialog.close();
  dialog.showModal();
}
