import assert from "node:assert/strict";
import { test } from "node:test";
import ua from "node-opcua";
import { connect, login, newClient, plant, until, url, value } from "./rig.js";

test("a new client is refused until it is trusted", async (t) => {
  await assert.rejects(connect(t), /rejected by server/);
  assert.equal(await plant("trust_the_rejected"), "urn:test:interop");
  assert.equal((await (await connect(t)).read(value("S01.Online"))).value.value, true);
});

test("the three current policies work, and tokens are renewed", async (t) => {
  for (const securityPolicy of ["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"]) {
    const client = newClient(t, { securityPolicy, defaultSecureTokenLifetime: 60_000, tokenRenewalInterval: 300 });
    let renewals = 0;
    client.on("security_token_renewed", () => renewals++);
    await client.connect(url());
    const session = await client.createSession(login("viewer"));
    await until(async () => (await session.read(value("S01.Cell001.Voltage"))).value.value === 3.3 && renewals >= 2);
    await client.disconnect();
  }
});

test("only encrypted endpoints are offered", async (t) => {
  const client = newClient(t, { securityMode: "None", securityPolicy: "None", endpointMustExist: false });
  await client.connect(url());
  const modes = (await client.getEndpoints()).map((endpoint) => endpoint.securityMode);
  assert.deepEqual(new Set(modes), new Set([ua.MessageSecurityMode.SignAndEncrypt]));
  await assert.rejects(client.createSession(login("viewer")));
});

test("a wrong password and anonymous are refused", async (t) => {
  const client = newClient(t);
  await client.connect(url());
  await assert.rejects(client.createSession(login("admin", "anything")), /BadUserAccessDenied/);
  await assert.rejects(client.createSession(), /ANONYMOUS/i);
});
