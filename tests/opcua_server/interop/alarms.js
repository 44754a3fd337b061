import assert from "node:assert/strict";
import { test } from "node:test";
import ua from "node-opcua";
import { connect, hold, id, subscribe, until, watchEvents } from "./rig.js";

const type = (event) => ua.ObjectTypeIds[event.EventType.value];

async function call(session, objectId, method, ...inputArguments) {
  return (await session.call({ objectId, methodId: ua.resolveNodeId(method), inputArguments })).statusCode.name;
}

test("an alarm is raised, commented, acknowledged and cleared", async (t) => {
  const session = await connect(t, "operator");
  const events = await watchEvents(await subscribe(session), "Server", "AlarmConditionType");
  await hold(30, 3.612, 5);
  const raised = await events.next();
  assert.deepEqual([type(raised), raised.SourceName, raised["2:Value"], raised.HighLimit], ["ExclusiveLevelAlarmType", "S01.Cell030", 3.612, 3.6]);
  assert.equal((await session.addCommentCondition(raised.ConditionId, raised.EventId, "looking")).name, "Good");
  const commented = await events.next();
  assert.deepEqual([commented.Comment.text, commented.ClientUserId], ["looking", "operator"]);
  assert.equal((await session.acknowledgeCondition(raised.ConditionId, commented.EventId, "seen")).name, "Good");
  assert.equal((await events.next())["AckedState.Id"], true);
  await hold(30, 3.3, 10);
  const cleared = await events.next();
  assert.deepEqual([cleared["ActiveState.Id"], cleared.Retain], [false, false]);
});

test("shelving, Disable and Enable, seen from the module", async (t) => {
  const session = await connect(t, "engineer");
  const events = await watchEvents(await subscribe(session), id("S01.Module02"), "ConditionType");
  await hold(31, 3.612, 5);
  const { ConditionId } = await events.next();
  const shelving = (await session.translateBrowsePath(ua.makeBrowsePath(ConditionId, ".ShelvingState"))).targets[0].targetId;
  for (const [method, state, ...rest] of [
    ["TimedShelve", "TimedShelved", { dataType: "Double", value: 60_000 }],
    ["OneShotShelve", "OneShotShelved"],
    ["Unshelve", "Unshelved"],
  ]) {
    assert.equal(await call(session, shelving, `ShelvedStateMachineType_${method}`, ...rest), "Good");
    assert.equal((await events.next())["ShelvingState.CurrentState"].text, state);
  }
  for (const method of ["Disable", "Enable"]) {
    assert.equal(await call(session, ConditionId, `ConditionType_${method}`), "Good");
    assert.equal((await events.next())["EnabledState.Id"], method === "Enable");
  }
});

test("ConditionRefresh and ConditionRefresh2 repeat what stands", async (t) => {
  const session = await connect(t);
  const subscription = await subscribe(session);
  const events = await watchEvents(subscription, id("S01.Module02"), "LimitAlarmType");
  const ids = [subscription.subscriptionId, events.monitoredItemId].map((value) => ({ dataType: "UInt32", value }));
  for (const refresh of [
    async () => (await ua.callConditionRefresh(session, subscription.subscriptionId)).name,
    () => call(session, ua.resolveNodeId("ConditionType"), "ConditionType_ConditionRefresh2", ...ids),
  ]) {
    assert.equal(await refresh(), "Good");
    const three = [await events.next(), await events.next(), await events.next()];
    assert.deepEqual(three.map(type), ["RefreshStartEventType", "ExclusiveLevelAlarmType", "RefreshEndEventType"]);
    assert.equal(three[1].SourceName, "S01.Cell031");
  }
});

test("node-opcua's own alarm client lists what stands", async (t) => {
  const session = await connect(t);
  const list = await ua.installAlarmMonitoring(session);
  await until(() => list.alarms().some((alarm) => alarm.conditionId.toString() === id("S01.Cell031.CellVoltageAlarm")));
  await ua.uninstallAlarmMonitoring(session);
  await hold(31, 3.3, 10);
});
