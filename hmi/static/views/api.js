// The HTTP API, from its OpenAPI document.

import { apiUrl, get } from "../api.js";
import { h } from "../dom.js";
import { phrase } from "../format.js";
import { badge, empty, heading, panel, table } from "../parts/panel.js";
import { update } from "../state.js";

const RETRY_MS = 2000;

let loading = null;
let openApi = null;

async function load() {
  openApi = await get("openapi.json");
  update();
}

export default function apiView() {
  loading ??= load().catch(() => setTimeout(() => (loading = null), RETRY_MS));
  return {
    title: "HTTP API",
    draw() {
      const tools = h("a.button", { href: apiUrl("openapi.json") }, "openapi.json");
      if (!openApi) return [heading("HTTP API", { tools }), empty("Loading…")];
      const operations = Object.entries(openApi.paths).flatMap(([path, methods]) =>
        Object.entries(methods).map(([method, rest]) => ({ path, method, ...rest })),
      );
      const groups = Object.entries(Object.groupBy(operations, ({ tags }) => tags[0]));
      return [
        heading("HTTP API", { beside: h("span.quiet", openApi.info.description), tools }),
        groups.map(([tag, members]) => panel(phrase(tag), {}, members.map(operation))),
      ];
    },
  };
}

const prose = (text = "") => text.split("`").map((part, at) => (at % 2 ? h("code", part) : part));

function resolve(schema) {
  return schema?.$ref ? openApi.components.schemas[schema.$ref.split("/").at(-1)] : schema;
}

function typeOf(schema) {
  const { anyOf, enum: choices, items, type } = resolve(schema);
  if (anyOf) return anyOf.map(typeOf).join(" | ");
  if (items) return `list of ${typeOf(items)}`;
  return choices?.join(" | ") ?? (schema.$ref ? resolve(schema).title : type);
}

function fields(title, rows) {
  const columns = [
    [title, ({ name }) => h("code", name)],
    ["Type", ({ schema }) => typeOf(schema), "prose quiet"],
    ["", ({ description }) => prose(description), "prose"],
  ];
  return rows.length > 0 && table(columns, rows);
}

function propertiesOf(part) {
  const schema = resolve(part?.content?.["application/json"]?.schema);
  const properties = resolve(schema?.items ?? schema)?.properties ?? {};
  return Object.entries(properties).map(([name, one]) => ({ name, schema: one, description: one.description }));
}

function operation({ method, path, description, tags, parameters = [], requestBody, responses }) {
  return h(
    "details",
    h(
      "summary",
      h("b", method.toUpperCase()),
      h("code", path),
      h("span.quiet", prose(description)),
      tags.includes("live") && badge("Live"),
    ),
    fields("Parameter", parameters),
    fields("Body", propertiesOf(requestBody)),
    fields("Answer", propertiesOf(responses[200])),
  );
}
