// A node-opcua server with a node per value, grouped by module. See process.py for what it is asked.
const { createInterface } = require("node:readline");
const ua = require("node-opcua");

const [strings, folder, port] = process.argv.slice(2);
const say = (answer) => console.log(`= ${answer}`);
const padded = (number, digits) => String(number).padStart(digits, "0");

async function main() {
  const server = new ua.OPCUAServer({
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    port: Number(port),
    securityModes: [ua.MessageSecurityMode.None],
    securityPolicies: [ua.SecurityPolicy.None],
    serverCertificateManager: new ua.OPCUACertificateManager({ rootFolder: folder }),
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  const namespace = space.registerNamespace("urn:cellward");
  const variables = [];
  for (let string = 1, module; string <= strings; string++) {
    for (let cell = 1; cell <= 416; cell++) {
      const name = `S${padded(string, 2)}.Cell${padded(cell, 3)}`;
      if (cell % 16 === 1) module = namespace.addObject({ organizedBy: space.rootFolder.objects, browseName: name });
      variables.push(namespace.addVariable({ componentOf: module, nodeId: `s=${name}.Voltage`, browseName: name, dataType: "Double" }));
    }
  }
  let volts;
  function change() {
    volts = volts === 3.3 ? 3.304 : 3.3;
    const now = new Date();
    for (const variable of variables) variable.setValueFromSource({ dataType: ua.DataType.Double, value: volts }, ua.StatusCodes.Good, now);
  }
  change();
  await server.start();
  say(port);
  for await (const line of createInterface({ input: process.stdin })) {
    if (line === "change") change();
    const { user, system } = process.cpuUsage();
    say((user + system) / 1e6);
  }
  process.exit();
}

main();
