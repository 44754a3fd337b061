// Requests to the HTTP API. Addresses are relative, so the page also works under a proxy's prefix.

const TIMEOUT_MS = 60_000;

export const apiUrl = (path) => new URL(`api/v1/${path}`, document.baseURI).href;

/** A path with those parameters that have a value. An array repeats its parameter. */
export function withQuery(path, parameters) {
  const pairs = Object.entries(parameters).flatMap(([name, value]) => [value].flat().map((one) => [name, one]));
  const query = String(new URLSearchParams(pairs.filter(([, value]) => value != null && value !== "")));
  return query ? `${path}?${query.replaceAll("%2C", ",")}` : path;
}

/** Resolves to the response, or throws an error whose message is for the operator. */
export async function send(method, path, body, timeoutMs = TIMEOUT_MS) {
  const options = { method, signal: AbortSignal.timeout(timeoutMs) };
  if (body) Object.assign(options, { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } });
  const response = await fetch(apiUrl(path), options).catch(() => {
    throw new Error("The server does not answer.");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new Error(problem.detail ?? `The server answered ${response.status}.`);
}

export const get = async (path) => (await send("GET", path)).json();

export async function download(path) {
  const response = await send("GET", path);
  const link = document.createElement("a");
  link.download = response.headers.get("Content-Disposition").match(/filename="(.*)"/)[1];
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), TIMEOUT_MS);
}

/** The API sends long tables as columns. */
export function rowsOf(columns) {
  const names = Object.keys(columns).filter((name) => Array.isArray(columns[name]));
  return columns[names[0]].map((_, at) => Object.fromEntries(names.map((name) => [name, columns[name][at]])));
}
