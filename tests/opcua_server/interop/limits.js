import assert from "node:assert/strict";
import { test } from "node:test";
import { connect, login, newClient, subscribe, url, value } from "./rig.js";

test("past the limit on sessions a client is told at once", async (t) => {
  const client = newClient(t);
  await client.connect(url());
  for (let sessions = 0; sessions < 6; sessions++) await client.createSession(login("viewer"));
  await assert.rejects(client.createSession(login("viewer")), /BadTooManySessions/);
});

test("past the limits on items and message size a client is told at once", async (t) => {
  const session = await connect(t);
  const { subscriptionId } = await subscribe(session);
  const itemsToCreate = Array(2001).fill({ itemToMonitor: value("S01.Voltage"), monitoringMode: 0, requestedParameters: {} });
  const { results } = await session.createMonitoredItems({ subscriptionId, timestampsToReturn: 2, itemsToCreate });
  assert.deepEqual(results.slice(-2).map((result) => result.statusCode.name), ["Good", "BadTooManyMonitoredItems"]);
  await assert.rejects(session.read(Array(6000).fill(value("S01.CellVoltages"))), /BadResponseTooLarge/);
});
