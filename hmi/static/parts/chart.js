// <trend-chart spec="…">: fetches a trend, draws it with plotly, and keeps it up to date.
//
// The spec is JSON: `path` (the API's), `pens` (`{ tag, label, stepped, states, strip }`), `band` (the tags of a lower
// and an upper edge), `levels` (`{ value, label }` on the first axis), `event` (a time) and `theme`.

import { send } from "../api.js";
import { fromLocalTime, localTime } from "../format.js";
import { go } from "../route.js";
import { state } from "../state.js";

const PEN_COLOURS = 6;
const DASHES = ["solid", "solid", "dot", "dashdot"];
const BYTES_PER_MS = 15; // with the live topics' allowance, this keeps a page under 100 kB/s
const REST = 20; // times as long as a query took, so that charts give way on a busy server
const [SOONEST_MS, LATEST_MS] = [2000, 60_000];
const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false, showAxisRangeEntryBoxes: false };

let library = null;

/** plotly is 5 MB, so only a view with a chart loads it. */
function plotly() {
  library ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "plotly.min.js" });
    // As it loads, plotly adds an inline style sheet for maps. We draw none, and the policy would report it.
    document.head.appendChild = (node) => (
      node.textContent.includes(".maplibregl") || document.head.append(node),
      node
    );
    script.onload = () => {
      delete document.head.appendChild;
      resolve(window.Plotly);
    };
    script.onerror = () => {
      library = null;
      reject(new Error("The chart library could not be loaded."));
    };
    document.head.append(script);
  });
  return library;
}

async function timedFetch(path) {
  const startMs = performance.now();
  const text = await (await send("GET", path)).text();
  return { text, tookMs: performance.now() - startMs };
}

class TrendChart extends HTMLElement {
  static observedAttributes = ["spec"];
  #plot = document.createElement("div");
  #message = Object.assign(document.createElement("p"), { className: "empty", textContent: "Loading…" });
  #resizing = new ResizeObserver(() => this.#plot.data && window.Plotly.Plots.resize(this.#plot));
  #timer = null;
  #turn = 0;

  connectedCallback() {
    this.append(this.#plot, this.#message);
    this.#resizing.observe(this);
    this.#refresh();
  }

  disconnectedCallback() {
    this.#stop();
    this.#resizing.disconnect();
    window.Plotly?.purge(this.#plot);
  }

  attributeChangedCallback() {
    if (this.isConnected) this.#refresh();
  }

  #stop() {
    clearTimeout(this.#timer);
    return ++this.#turn;
  }

  async #refresh() {
    const turn = this.#stop();
    const spec = JSON.parse(this.getAttribute("spec"));
    let waitMs = SOONEST_MS;
    if (state.connected && !document.hidden && !this.matches(":active")) {
      try {
        const [Plotly, { text, tookMs }] = await Promise.all([plotly(), timedFetch(spec.path)]);
        if (turn !== this.#turn) return;
        const trend = JSON.parse(text);
        await this.#draw(Plotly, spec, trend);
        const onePointMs = Math.min((trend.end_s - trend.start_s) * 2, LATEST_MS);
        waitMs = Math.max(SOONEST_MS, onePointMs, text.length / BYTES_PER_MS, Math.min(tookMs * REST, REST * 1000));
      } catch (error) {
        if (turn === this.#turn) this.#message.textContent = error.message;
      }
    }
    if (turn === this.#turn) this.#timer = setTimeout(() => this.#refresh(), waitMs);
  }

  async #draw(Plotly, spec, trend) {
    const isNew = !this.#plot.data;
    await Plotly.react(this.#plot, ...figure(spec, trend, (name) => this.#colour(name)), CONFIG);
    if (isNew) this.#plot.on("plotly_relayout", zoom);
    const hasSamples = trend.lines.some((line) => line.time_s.length);
    this.#message.textContent = hasSamples ? "" : "Nothing is stored for this range";
  }

  #colour(name) {
    this.style.color = `var(--${name})`;
    return getComputedStyle(this).color;
  }
}

customElements.define("trend-chart", TrendChart);

/** The new range goes into the URL, which fetches it again in full detail. */
function zoom(change) {
  const [start, end] = [0, 1].map((edge) => change[`xaxis.range[${edge}]`]);
  if (start && end) go({ start: Math.floor(fromLocalTime(start)), end: Math.ceil(fromLocalTime(end)), last: null });
}

/** Closed outlines, one for each unbroken run, so that a fill never bridges a gap. */
function outline(times, lows, highs) {
  const [x, y] = [[], []];
  let run = [];
  for (let at = 0; at <= times.length; at++) {
    if (lows[at] != null && highs[at] != null) run.push(at);
    else if (run.length) {
      const back = run.toReversed();
      x.push(...[...run, ...back].map((i) => times[i]), null);
      y.push(...run.map((i) => highs[i]), ...back.map((i) => lows[i]), null);
      run = [];
    }
  }
  return { x, y, mode: "lines", fill: "toself", hoverinfo: "skip" };
}

/** One strip for each unit, over a common time axis. */
function figure(spec, trend, colour) {
  const lines = Object.fromEntries(trend.lines.map((line) => [line.tag, { ...line, x: line.time_s.map(localTime) }]));
  const stripOf = (pen) => pen.strip ?? (lines[pen.tag].unit || pen.tag);
  const strips = [...new Set(spec.pens.map(stripOf))];
  const axisOf = (pen) => `y${strips.indexOf(stripOf(pen)) + 1}`.replace(/^y1$/, "y");
  const traces = [];

  if (spec.band) {
    const [low, high] = spec.band.map((tag) => lines[tag]);
    const edges = low.every_s ? [low.minimum, high.maximum] : [low.mean, high.mean];
    traces.push({
      ...outline(low.x, ...edges),
      name: "Lowest to highest cell of the string",
      fillcolor: colour("band"),
      line: { width: 0 },
    });
  }
  spec.pens.forEach((pen, at) => {
    const { x, mean, minimum, maximum, unit, every_s: isReduced } = lines[pen.tag];
    const color = colour(`pen-${(at % PEN_COLOURS) + 1}`);
    const common = { yaxis: axisOf(pen), legendgroup: pen.tag };
    const onStrip = spec.pens.slice(0, at).filter((other) => stripOf(other) === stripOf(pen)).length;
    if (isReduced) {
      traces.push({
        ...common,
        ...outline(x, minimum, maximum),
        showlegend: false,
        opacity: 0.4,
        fillcolor: color,
        line: { color, width: 1 },
      });
    }
    traces.push({
      ...common,
      x,
      y: mean,
      name: pen.label,
      mode: x.length < 20 ? "lines+markers" : "lines",
      marker: { size: 4 },
      line: { color, width: 2, shape: pen.stepped ? "hv" : "linear", dash: DASHES[onStrip % DASHES.length] },
      hovertemplate: `%{y} ${unit}`,
    });
  });

  const axis = {
    gridcolor: colour("grid"),
    linecolor: colour("line"),
    zeroline: false,
    showline: true,
    automargin: true,
  };
  const layout = {
    margin: { l: 76, r: 16, t: 8, b: 40 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: getComputedStyle(document.body).fontFamily, size: 13, color: colour("quiet") },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", font: { color: colour("ink") } },
    hovermode: "x unified",
    hoverlabel: {
      bgcolor: colour("panel"),
      bordercolor: colour("line"),
      font: { color: colour("ink") },
      namelength: -1,
    },
    xaxis: {
      ...axis,
      type: "date",
      range: [trend.start_s, trend.end_s].map(localTime),
      anchor: "free",
      position: 0,
      hoverformat: "%Y-%m-%d %H:%M:%S",
    },
    shapes: [],
  };
  strips.forEach((strip, at) => {
    const pen = spec.pens.find((one) => stripOf(one) === strip);
    const shares = strips.length + (spec.levels ? 1.5 : 0); // the first strip is the subject when it has levels
    const [top, bottom] = [at ? (strips.length - at) / shares : 1, (strips.length - at - 1) / shares];
    const ticks = pen.states && { tickvals: Object.keys(pen.states), ticktext: Object.values(pen.states) };
    const domain = [bottom && bottom + 0.2 / (shares + 2), top];
    layout[axisOf(pen).replace("y", "yaxis")] = {
      ...axis,
      ...ticks,
      domain,
      fixedrange: true,
      ticksuffix: ` ${lines[pen.tag].unit} `,
    };
  });

  const rule = (place, text, textposition) => {
    const label = { text, textposition, xanchor: "left", yanchor: "top", textangle: 0, font: { size: 12 } };
    layout.shapes.push({ type: "line", ...place, line: { color: colour("quiet"), width: 1, dash: "dash" }, label });
  };
  for (const { value, label } of nearby(spec.levels ?? [], traces)) {
    rule({ xref: "paper", x0: 0, x1: 1, y0: value, y1: value }, label, "start");
  }
  if (spec.event)
    rule({ yref: "paper", y0: 0, y1: 1, x0: localTime(spec.event), x1: localTime(spec.event) }, "Event", "end");
  return [traces, layout];
}

/** A level far from the data would flatten the curve, so only those within its own height are drawn. */
function nearby(levels, traces) {
  const values = traces
    .flatMap((trace) => ((trace.yaxis ?? "y") === "y" ? trace.y : []))
    .filter((value) => value != null);
  const low = values.reduce((a, b) => Math.min(a, b), Infinity);
  const high = values.reduce((a, b) => Math.max(a, b), -Infinity);
  return levels.filter(({ value }) => value >= low - (high - low) && value <= high + (high - low));
}
