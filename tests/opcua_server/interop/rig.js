// Clients of the server under test, and the controls of its plant.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import net from "node:net";
import { after } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import ua from "node-opcua";

export const settings = JSON.parse(process.env.INTEROP);
export const url = (port = settings.port) => `opc.tcp://127.0.0.1:${port}`;
export const id = (name) => `ns=2;s=${name}`;
export const value = (name, more) => ({ nodeId: id(name), attributeId: ua.AttributeIds.Value, ...more });
export const login = (role, password = settings.password) => ({ type: ua.UserTokenType.UserName, userName: role, password });

// It trusts the server's certificate and no other.
const certificates = new ua.OPCUACertificateManager({
  rootFolder: `${settings.folder}/client`,
  automaticallyAcceptUnknownCertificate: false,
});
await certificates.initialize();
await certificates.trustCertificate(readFileSync(`${settings.folder}/data/pki/server.der`));
after(() => certificates.dispose());

export async function plant(...command) {
  const response = await fetch(`http://127.0.0.1:${settings.controls}`, { method: "POST", body: JSON.stringify(command) });
  return response.json();
}

export const hold = (cell, volts, scans) => plant("ramp", cell, ...Array(scans).fill(volts));

export async function until(check) {
  for (const deadline = Date.now() + 60_000; !(await check()); await sleep(20)) {
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${check}`);
  }
}

export function newClient(t, options) {
  const client = ua.OPCUAClient.create({
    applicationName: "interop",
    applicationUri: "urn:test:interop",
    securityMode: ua.MessageSecurityMode.SignAndEncrypt,
    securityPolicy: ua.SecurityPolicy.Aes256_Sha256_RsaPss,
    clientCertificateManager: certificates,
    connectionStrategy: { maxRetry: 0 },
    defaultTransactionTimeout: 60_000,
    ...options,
  });
  t.after(() => client.disconnect());
  return client;
}

export async function connect(t, role = "viewer", { port, ...options } = {}) {
  const client = newClient(t, options);
  await client.connect(url(port));
  return client.createSession(login(role));
}

export const subscribe = (session, options) =>
  session.createSubscription2({
    requestedPublishingInterval: 50,
    requestedMaxKeepAliveCount: 20,
    requestedLifetimeCount: 10_000,
    publishingEnabled: true,
    ...options,
  });

// The item, with all that it has reported so far in `seen`.
export async function monitor(subscription, what, parameters) {
  const asked = { samplingInterval: 0, queueSize: 100, discardOldest: true, ...parameters };
  const item = ua.ClientMonitoredItem.create(subscription, what, asked, ua.TimestampsToReturn.Both);
  item.seen = [];
  item.on("changed", (news) => item.seen.push(news));
  item.values = () => item.seen.map((dataValue) => dataValue.value.value);
  await new Promise((resolve, reject) => item.on("initialized", resolve).on("err", reject));
  return item;
}

export const FIELDS = [
  ...["EventId", "EventType", "SourceName", "Message", "Retain", "ActiveState.Id", "AckedState.Id", "EnabledState.Id"],
  ...["ShelvingState.CurrentState", "HighLimit", "2:Value", "Comment", "ClientUserId", "Status", "ConditionId"],
];
export const eventFilter = (type) => ua.constructEventFilter(FIELDS, ua.ofType(type));
export const asEvent = (fields) => Object.fromEntries(FIELDS.map((name, n) => [name, fields[n].value]));

export async function watchEvents(subscription, nodeId, type) {
  const item = await monitor(subscription, { nodeId: ua.resolveNodeId(nodeId), attributeId: ua.AttributeIds.EventNotifier }, { filter: eventFilter(type) });
  item.next = async () => {
    await until(() => item.seen.length);
    return asEvent(item.seen.shift());
  };
  return item;
}

// A link to the server that can swallow what is sent, and then break.
export async function unreliableLink(t) {
  const link = { isUp: true, swallowed: 0, sockets: [] };
  const server = net.createServer((near) => {
    if (!link.isUp) return near.destroy();
    const far = net.connect(settings.port, "127.0.0.1");
    link.sockets.push(near, far);
    near.on("data", (data) => link.isUp && far.write(data));
    far.on("data", (data) => (link.isUp ? near.write(data) : (link.swallowed += data.length)));
    for (const [one, other] of [[near, far], [far, near]]) one.on("error", () => {}).on("close", () => other.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  link.port = server.address().port;
  link.cut = () => link.sockets.splice(0).forEach((socket) => socket.destroy());
  return link;
}
