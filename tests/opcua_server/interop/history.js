import assert from "node:assert/strict";
import { test } from "node:test";
import ua from "node-opcua";
import { asEvent, connect, eventFilter, id, plant } from "./rig.js";

const VOLTS = [3.31, 3.33, 3.32, 3.36, 3.35, 3.34, 3.37, 3.38];
const CELL = id("S01.Cell050.Voltage");
const valuesOf = (result) => result.historyData.dataValues.map((v) => Math.round(1e6 * v.value.value) / 1e6);

// The time of each second of VOLTS, once it is stored.
async function record() {
  const last = await plant("ramp", 50, ...VOLTS);
  await plant("store");
  return (second) => new Date(last + 1000 * (second + 1 - VOLTS.length));
}

async function read(session, nodeId, historyReadDetails, continuationPoint) {
  const request = new ua.HistoryReadRequest({
    historyReadDetails,
    nodesToRead: [{ nodeId, continuationPoint }],
    releaseContinuationPoints: false,
    timestampsToReturn: ua.TimestampsToReturn.Source,
  });
  return (await session.historyRead(request)).results[0];
}

test("raw history has bounds and continuation points", async (t) => {
  const [session, at] = [await connect(t), await record()];
  const details = new ua.ReadRawModifiedDetails({ startTime: at(0.5), endTime: at(6.5), numValuesPerNode: 3, returnBounds: true, isReadModified: false });
  const pages = [await read(session, CELL, details)];
  while (pages.at(-1).continuationPoint) pages.push(await read(session, CELL, details, pages.at(-1).continuationPoint));
  assert.deepEqual(pages.map(valuesOf), [VOLTS.slice(0, 3), VOLTS.slice(3, 6), VOLTS.slice(6)]);
  assert.deepEqual(pages[0].historyData.dataValues[0].sourceTimestamp.getTime(), at(0).getTime());
  const string = await session.readHistoryValue(id("S01.MaxCellVoltage"), at(6), at(8), { returnBounds: false });
  assert.deepEqual(valuesOf(string), [3.37, 3.38]);
});

test("history is read at given times", async (t) => {
  const [session, at] = [await connect(t), await record()];
  const result = await read(session, CELL, new ua.ReadAtTimeDetails({ reqTimes: [at(0.5), at(3)], useSimpleBounds: false }));
  assert.deepEqual(valuesOf(result), [3.32, 3.36]);
});

test("history is aggregated", async (t) => {
  const [session, at] = [await connect(t), await record()];
  const expected = {
    Minimum: [3.32, 3.34],
    Maximum: [3.36, 3.37],
    Average: [3.336667, 3.353333],
    Count: [3, 3],
    Start: [3.33, 3.35],
    End: [3.36, 3.37],
    Interpolative: [3.32, 3.355],
  };
  for (const [name, values] of Object.entries(expected)) {
    const result = await session.readAggregateValue({ nodeId: CELL }, at(0.5), at(6.5), ua.AggregateFunction[name], 3000);
    assert.deepEqual(valuesOf(result), values, name);
  }
});

test("past events come from the journal", async (t) => {
  const [session, at] = [await connect(t), await record()];
  const details = new ua.ReadEventDetails({ startTime: at(-3600), endTime: at(9), filter: eventFilter("AlarmConditionType") });
  const events = (await read(session, id("S01.Cell030"), details)).historyData.events.map((e) => asEvent(e.eventFields));
  const story = events.map((event) => [event["ActiveState.Id"], event["AckedState.Id"], event.Comment.text ?? ""]);
  assert.deepEqual(story, [[true, false, ""], [true, false, "looking"], [true, true, "seen"], [false, true, "seen"]]);
});
