// The WebSocket: keeps the latest answer of each topic, notices silence, and reconnects by itself.

import { apiUrl } from "./api.js";
import { state, update } from "./state.js";

const STALE_AFTER_MS = 2000; // the server sends at least a heartbeat every 500 ms
const GIVE_UP_AFTER_MS = 8000;
const RETRY_MS = 1000;
const LOGIN_NEEDED = 4401;

/** By topic: `{ status, body }`. */
export const answers = new Map();

let socket = null;
let topics = [];
let timers = [];

export function subscribe(wanted) {
  wanted = [...new Set(wanted)];
  if (wanted.join(" ") === topics.join(" ")) return;
  topics = wanted;
  for (const topic of answers.keys()) if (!topics.includes(topic)) answers.delete(topic);
  if (socket?.readyState === WebSocket.OPEN) announce();
}

/** Call it again after a login or logout, since the cookie counts only when a socket opens. */
export function connect() {
  hangUp();
  socket = new WebSocket(apiUrl("live").replace(/^http/, "ws"));
  socket.onopen = announce;
  socket.onmessage = ({ data }) => receive(JSON.parse(data));
  socket.onclose = ({ code }) => {
    hangUp();
    if (code === LOGIN_NEEDED) return update({ session: { role: null }, connected: true });
    update({ connected: false });
    timers = [setTimeout(connect, RETRY_MS)];
  };
  watch();
}

function hangUp() {
  timers.forEach(clearTimeout);
  if (socket) Object.assign(socket, { onopen: null, onmessage: null, onclose: null }).close();
  socket = null;
}

const announce = () => socket.send(JSON.stringify({ topics }));

function watch() {
  timers.forEach(clearTimeout);
  timers = [setTimeout(update, STALE_AFTER_MS, { connected: false }), setTimeout(connect, GIVE_UP_AFTER_MS)];
}

function receive({ scanning, topics: news }) {
  watch();
  const fresh = topics.filter((topic) => topic in news);
  for (const topic of fresh) answers.set(topic, news[topic]);
  // A new socket's first message is an empty heartbeat, which makes nothing on the page fresh yet.
  if (fresh.length) socket.hasAnswered = true;
  const connected = state.connected || socket.hasAnswered === true;
  if (fresh.length || scanning !== state.scanning || connected !== state.connected) update({ connected, scanning });
}
