import assert from "node:assert/strict";
import { test } from "node:test";
import ua from "node-opcua";
import { connect, hold, id, subscribe, value, watchEvents } from "./rig.js";

async function call(session, method, ...inputArguments) {
  return (await session.call({ objectId: id("S01"), methodId: id(`S01.${method}`), inputArguments })).statusCode.name;
}

async function readAfter(scans, session, name) {
  await hold(40, 3.3, scans);
  return (await session.read(value(`S01.${name}`))).value.value;
}

const write = async (session, volts) =>
  (await session.write(value("S01.Limits.CellHighV", { value: { value: { dataType: "Double", value: volts } } }))).name;

test("balancing is stopped, started and retuned, with audit events", async (t) => {
  const session = await connect(t, "engineer");
  const audits = await watchEvents(await subscribe(session), "Server", "AuditUpdateMethodEventType");
  for (const method of ["StopBalancing", "StartBalancing"]) {
    assert.equal(await call(session, method), "Good");
    assert.equal(await readAfter(1, session, "BalancingEnabled"), method === "StartBalancing");
    const audit = await audits.next();
    assert.deepEqual([audit.SourceName, audit.ClientUserId, audit.Status], [`Method/${method}`, "engineer", true]);
  }
  const { inputArguments } = await session.getArgumentDefinition(ua.coerceNodeId(id("S01.ChoosePolicy")));
  assert.deepEqual(inputArguments.map((argument) => argument.name), ["Policy"]);
  const policy = (await readAfter(0, session, "BalancePolicies")).at(-1);
  assert.equal(await call(session, "ChoosePolicy", { dataType: "String", value: policy }), "Good");
  assert.equal(await readAfter(1, session, "BalancePolicy"), policy);
  assert.equal(await call(session, "RequestVoltage", { dataType: "Double", value: 800 }), "BadInvalidArgument");
});

test("a trip is reset, and the string connected and disconnected", async (t) => {
  const session = await connect(t, "operator");
  await hold(40, 3.7, 8);
  assert.equal(await readAfter(10, session, "Tripped"), true);
  assert.equal(await call(session, "Connect"), "BadInvalidState");
  const states = await readAfter(0, session, "Connection.EnumStrings");
  for (const [method, state] of [["ResetTrip", "OPEN"], ["Connect", "CONNECTED"], ["Disconnect", "OPEN"]]) {
    assert.equal(await call(session, method), "Good");
    assert.equal(states[await readAfter(8, session, "Connection")].text, state);
  }
});

test("an engineer changes a limit within safe bounds", async (t) => {
  const session = await connect(t, "engineer");
  assert.deepEqual([await write(session, 3.58), await write(session, 3.62)], ["Good", "BadOutOfRange"]);
  assert.equal(await readAfter(0, session, "Limits.CellHighV"), 3.58);
});

test("a viewer can neither write nor call", async (t) => {
  const session = await connect(t);
  assert.deepEqual([await write(session, 3.5), await call(session, "Connect")], Array(2).fill("BadUserAccessDenied"));
});
