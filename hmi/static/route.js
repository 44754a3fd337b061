// All that decides what a view shows is in the URL, so any view can be bookmarked or sent to a colleague.

import { withQuery } from "./api.js";

export function currentRoute() {
  const [path, query] = location.hash.replace(/^#\/?/, "").split("?");
  return { path, query: Object.fromEntries(new URLSearchParams(query)) };
}

export const href = (path, query = {}) => `#/${withQuery(path, query)}`;
export const stringHref = (string, query) => href(`strings/${string}`, query);
export const cellHref = (string, cell, query) => href(`strings/${string}/cells/${cell}`, query);

/** This view, with some parameters changed. */
export function here(changes) {
  const { path, query } = currentRoute();
  return href(path, { ...query, ...changes });
}

export function go(changes) {
  location.hash = here(changes);
}
