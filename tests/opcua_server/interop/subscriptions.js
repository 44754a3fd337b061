import assert from "node:assert/strict";
import { test } from "node:test";
import ua from "node-opcua";
import { connect, hold, monitor, plant, subscribe, unreliableLink, until, value } from "./rig.js";

const voltage = (cell) => value(`S01.Cell0${cell}.Voltage`);
const deadband = (deadbandType, deadbandValue) => ({ filter: new ua.DataChangeFilter({ trigger: 1, deadbandType, deadbandValue }) });
const steps = (count, from = 3.3) => Array.from({ length: count }, (_, n) => Math.round(1000 * from + n + 1) / 1000);

async function reports(item, expected) {
  await until(() => item.seen.length >= expected.length);
  assert.deepEqual(item.values(), expected);
}

test("deadbands, sampling interval and index range", async (t) => {
  const subscription = await subscribe(await connect(t));
  const absolute = await monitor(subscription, voltage(20), deadband(ua.DeadbandType.Absolute, 0.003));
  const percent = await monitor(subscription, voltage(20), deadband(ua.DeadbandType.Percent, 0.1));
  const slow = await monitor(subscription, voltage(20), { samplingInterval: 5000 });
  const part = await monitor(subscription, value("S01.CellVoltages", { indexRange: "19:20" }), deadband(1, 0.01));
  await plant("ramp", 20, ...steps(12));
  await reports(absolute, [3.3, 3.304, 3.308, 3.312]);
  await reports(percent, [3.3, 3.306, 3.312]);
  await reports(slow, [3.3, 3.305, 3.31]);
  await reports(part, [Float64Array.of(3.3, 3.3), Float64Array.of(3.311, 3.3)]);
});

test("a change of quality passes the deadband", async (t) => {
  const item = await monitor(await subscribe(await connect(t)), voltage(21), deadband(1, 1));
  await plant("link", false);
  await hold(21, 3.3, 4);
  await plant("link", true);
  await hold(21, 3.3, 1);
  await reports(item, [3.3, 3.3, null, 3.3]);
  assert.deepEqual(item.seen.map((v) => v.statusCode.name), ["Good", "UncertainLastUsableValue", "BadNoCommunication", "Good"]);
});

test("monitoring mode, modify and overflow", async (t) => {
  const item = await monitor(await subscribe(await connect(t)), voltage(22));
  await reports(item, [3.3]);
  await item.setMonitoringMode(ua.MonitoringMode.Sampling);
  assert.equal((await item.modify({ samplingInterval: 0, queueSize: 3, discardOldest: true })).revisedQueueSize, 3);
  await plant("ramp", 22, ...steps(6));
  await item.setMonitoringMode(ua.MonitoringMode.Reporting);
  await reports(item, [3.3, 3.304, 3.305, 3.306]);
  assert.deepEqual(item.seen.map((v) => v.statusCode.hasOverflowBit), [false, true, false, false]);
});

test("a message is split", async (t) => {
  const subscription = await subscribe(await connect(t), { maxNotificationsPerPublish: 4 });
  const item = await monitor(subscription, voltage(23));
  await reports(item, [3.3]);
  const sizes = [];
  subscription.on("raw_notification", (message) => sizes.push(...message.notificationData.map((d) => d.monitoredItems.length)));
  await subscription.setPublishingMode(false);
  await plant("ramp", 23, ...steps(10));
  await subscription.setPublishingMode(true);
  await reports(item, [3.3, ...steps(10)]);
  assert.deepEqual(sizes, [4, 4, 2]);
});

// Part 4 has a client finish with Republish before it sends Publish again. Left alone, node-opcua retries Publish on a
// timer. When that fires first, as it can on a busy machine, the client skips a message or takes one twice.
function publishOnlyOnceRestored(session) {
  session.getPublishEngine().suspend(true);
  session.once("session_restored", () => session.getPublishEngine().suspend(false));
}

// Some messages vanish on the way, and the rest of the samples wait in the queue.
async function surviveACut(t, cell, options, whileDown = async () => {}) {
  const link = await unreliableLink(t);
  const connectionStrategy = { maxRetry: -1, initialDelay: 50, maxDelay: 200 };
  const session = await connect(t, "viewer", { port: link.port, connectionStrategy, ...options });
  const subscription = await subscribe(session, { requestedMaxKeepAliveCount: 70 });
  const item = await monitor(subscription, voltage(cell), { queueSize: 40 });
  const before = { subscription: subscription.subscriptionId, session: session.sessionId.toString() };
  await reports(item, [3.3]);
  link.isUp = false;
  await plant("ramp", cell, ...steps(5));
  await until(() => link.swallowed);
  publishOnlyOnceRestored(session);
  link.cut();
  await plant("ramp", cell, ...steps(30, 3.305));
  await whileDown();
  link.isUp = true;
  await until(() => item.values().includes(3.335));
  await plant("ramp", cell, 3.336);
  await reports(item, [3.3, ...steps(36)]);
  assert.equal(subscription.subscriptionId, before.subscription);
  return session.sessionId.toString() === before.session;
}

test("a cut link recovers by Republish with no sample lost", async (t) => {
  assert.equal(await surviveACut(t, 24, {}), true);
});

test("a cut that outlasts the session recovers by transfer with no sample lost", async (t) => {
  const watcher = await connect(t);
  const nodeId = "Server_ServerDiagnostics_ServerDiagnosticsSummary_CurrentSessionCount";
  const isAlone = async () => (await watcher.read({ nodeId, attributeId: 13 })).value.value === 1;
  assert.equal(await surviveACut(t, 25, { requestedSessionTimeout: 5000 }, () => until(isAlone)), false);
});

test("another user cannot take a subscription", async (t) => {
  const { subscriptionId } = await subscribe(await connect(t));
  const { results } = await (await connect(t, "engineer")).transferSubscriptions({ subscriptionIds: [subscriptionId] });
  assert.equal(results[0].statusCode.name, "BadUserAccessDenied");
});
