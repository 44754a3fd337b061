// Views describe what they show with `h`; `render` changes only what differs, so focus and scrolling stay.
// Strings always become text nodes. Nothing here or elsewhere parses HTML.

const SVG = "http://www.w3.org/2000/svg";
const drawn = new WeakMap();

/** `h("td.number", { title }, children...)`. The properties may be left out; so may any child, as null or false. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const props = rest[0]?.constructor === Object ? { ...rest.shift() } : {};
  props.class = [...classes, props.class].flat().filter(Boolean).join(" ") || null;
  return new Described(tag, props, rest);
}

class Described {
  constructor(tag, props, children) {
    Object.assign(this, { tag, props, children });
  }
}

export function render(parent, ...children) {
  const keyed = new Map([...parent.childNodes].map((node, at) => [drawn.get(node)?.props.key ?? at, node]));
  const nodes = children.flat(Infinity).map((child, at) => {
    const key = child?.props?.key ?? at;
    const old = keyed.get(key);
    keyed.delete(key);
    return child instanceof Described ? element(old, child, parent) : text(old, child);
  });
  const kept = new Set(nodes);
  for (const node of [...parent.childNodes]) if (!kept.has(node)) node.remove();
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function text(node, value) {
  const data = value === false ? "" : String(value ?? "");
  if (!(node instanceof Text)) return new Text(data);
  if (node.data !== data) node.data = data;
  return node;
}

function element(node, described, parent) {
  const { tag, props, children } = described;
  if (drawn.get(node)?.tag !== tag) {
    const isSvg = tag === "svg" || parent.namespaceURI === SVG;
    node = isSvg ? document.createElementNS(SVG, tag) : document.createElement(tag);
  }
  // A custom element draws its own content. Children come first, since a select needs options for its value.
  if (!tag.includes("-")) render(node, children);
  const before = drawn.get(node)?.props ?? {};
  for (const name in { ...before, ...props }) if (props[name] !== before[name]) set(node, name, props[name]);
  drawn.set(node, described);
  return node;
}

function set(node, name, value) {
  if (name === "key") return;
  if (name.startsWith("on") || name === "value") node[name] = value ?? null;
  else if (name === "style")
    node.style.cssText = value ?? ""; // the content security policy forbids the attribute
  else if (value == null || (value === false && !name.startsWith("aria-"))) node.removeAttribute(name);
  else node.setAttribute(name, value);
}
