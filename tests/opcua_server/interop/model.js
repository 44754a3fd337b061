import assert from "node:assert/strict";
import { test } from "node:test";
import ua from "node-opcua";
import { connect, hold, id, plant, settings, value } from "./rig.js";

test("the typed model is browsed with continuation points", async (t) => {
  const session = await connect(t);
  const path = "/2:Site/2:B1/2:S01/2:Module26/2:Cell416";
  const found = await session.translateBrowsePath(ua.makeBrowsePath("ObjectsFolder", path));
  assert.equal(found.targets[0].targetId.toString(), id("S01.Cell416"));
  session.requestedMaxReferencesPerNode = 5;
  const wanted = { nodeId: id("S01.Module26"), referenceTypeId: "HasComponent", nodeClassMask: 1, resultMask: 63 };
  assert.ok((await session.browse(wanted)).continuationPoint);
  const { references } = await ua.browseAll(session, wanted);
  assert.deepEqual(references.map((r) => r.typeDefinition.toString()), Array(16).fill(id("_CellType")));
});

test("an analog item has its unit and range", async (t) => {
  const item = await ua.readUAAnalogItem(await connect(t), id("S01.Cell017.Voltage"));
  assert.equal(item.engineeringUnits.unitId, ua.standardUnits.volt.unitId);
  assert.deepEqual([item.engineeringUnitsRange.low, item.engineeringUnitsRange.high], [0, 5]);
});

test("scalars and arrays have status codes and source times", async (t) => {
  const session = await connect(t);
  const scanned = await hold(17, 3.333, 1);
  const wanted = [value("S01.Cell017.Voltage"), value("S01.CellVoltages"), value("S01.CellVoltages", { indexRange: "15:16" })];
  const [cell, all, part] = await session.read(wanted);
  assert.deepEqual([cell.value.value, +cell.sourceTimestamp, all.value.value.length], [3.333, scanned, 416]);
  assert.deepEqual([...part.value.value], [3.3, 3.333]);
  await plant("link", false);
  await hold(17, 3.3, 4);
  assert.deepEqual((await session.read(wanted)).map((v) => v.statusCode.name), Array(3).fill("BadNoCommunication"));
  await plant("link", true);
  await hold(17, 3.3, 1);
});

test("a poll of every cell reads them all", async (t) => {
  const cells = Array.from({ length: 416 }, (_, n) => `S01.Cell${String(n + 1).padStart(3, "0")}`);
  const read = await (await connect(t)).read(cells.flatMap((cell) => [value(`${cell}.Voltage`), value(`${cell}.Balancing`)]));
  assert.deepEqual(read.map((v) => v.value.value), cells.flatMap(() => [3.3, false]));
});

test("status, capabilities and diagnostics are true", async (t) => {
  const session = await connect(t);
  const read = async (name) => (await session.read({ nodeId: name, attributeId: 13 })).value.value;
  assert.equal((await read("Server_ServerStatus")).buildInfo.productName, "Cellward");
  assert.equal(await read("Server_ServerCapabilities_MaxSessions"), 6);
  const before = await read("Server_ServerDiagnostics_ServerDiagnosticsSummary");
  await connect(t);
  assert.equal(await read("Server_ServerDiagnostics_ServerDiagnosticsSummary_CumulatedSessionCount"), before.cumulatedSessionCount + 1);
  assert.equal((await ua.readOperationLimits(session)).maxNodesPerRead, 100_000);
});

test("the exported node set loads", async (t) => {
  const space = ua.AddressSpace.create();
  t.after(() => space.dispose());
  await ua.generateAddressSpace(space, [ua.nodesets.standard, `${settings.folder}/site.xml`]);
  const index = space.getNamespaceIndex("urn:cellward");
  const string = space.findNode(`ns=${index};s=S01`);
  assert.equal(string.typeDefinitionObj.browseName.name, "StringType");
  assert.equal(string.getComponentByName("Current").getPropertyByName("EURange").readValue().value.value.low, -1000);
});
