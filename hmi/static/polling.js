// Answers that come from the historian are not pushed, but fetched again while a view shows them.

import { get } from "./api.js";
import { state, update } from "./state.js";

const EVERY_MS = 5000;

/** By path: `{ status, body }`, as for a live topic. */
export const fetched = new Map();
const wanted = new Map();

export function poll(paths) {
  for (const path of wanted.keys()) {
    if (paths.includes(path)) continue;
    wanted.delete(path);
    fetched.delete(path);
  }
  for (const path of paths) if (!wanted.has(path)) keepFetching(path);
}

async function keepFetching(path) {
  const turn = Symbol();
  wanted.set(path, turn);
  while (wanted.get(path) === turn) {
    if (state.connected && !document.hidden) {
      const answer = await get(path).then(
        (body) => ({ status: 200, body }),
        (error) => ({ status: 500, body: { detail: error.message } }),
      );
      if (wanted.get(path) !== turn) return;
      fetched.set(path, answer);
      update();
    }
    await new Promise((resume) => setTimeout(resume, EVERY_MS));
  }
}
