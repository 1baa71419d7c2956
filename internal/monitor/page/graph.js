// Draws the topology.

import { layout } from "./layout.js";
import { rate, show, svg } from "./text.js";

const WIDTH = 176, HEIGHT = 44, PITCH = 98, MARGIN = 14;

const cut = (text, length) => (text.length > length ? text.slice(0, length - 1) + "…" : text);

let drawn = {};

// drawGraph returns the graph's width.
export function drawGraph(target, status, rateOf) {
  const shape = JSON.stringify([status.operators.map((o) => o.name), status.edges.map((e) => [e.from, e.to])]);
  if (shape !== drawn.shape) {
    const nodes = status.operators.map(() => ({ width: WIDTH }));
    const named = (name) => nodes[status.operators.findIndex((o) => o.name === name)];
    const links = status.edges.map((e) => ({ from: named(e.from), to: named(e.to) }));
    drawn = { shape, nodes, links, ...layout(nodes, links) };
  }
  const width = drawn.width + 2 * MARGIN, height = (drawn.layers - 1) * PITCH + HEIGHT + 2 * MARGIN;
  target.setAttribute("viewBox", `${-MARGIN} ${-MARGIN} ${width} ${height}`);
  target.setAttribute("width", width);
  show(target,
    ...status.edges.map((e, i) => edge(e, drawn.links[i], rateOf((s) => s.edges[i]?.rows))),
    ...status.operators.map((o, i) => node(o, drawn.nodes[i], status.holds)));
  return width;
}

function node(o, at, holds) {
  const involved = (h) => h.operators?.includes(o.name) || (o.kind === "source" && h.partitions?.some((p) => p.startsWith(o.topic + "[")));
  const level = holds.find(involved)?.level;
  const tone = { stalled: "bad", waiting: "warn" }[level] ?? (o.join ? "flow" : "");
  // A default name only repeats the kind and the topics upstream.
  const title = o.topic ?? (o.name.startsWith(o.kind) ? o.kind.replaceAll("-", " ") : o.name);
  const kind = { source: "input topic", sink: "output topic", global: "global table" }[o.kind] ?? o.kind.replaceAll("-", " ");
  const about = [kind !== title && kind, !o.topic && o.detail].filter(Boolean).join(" · ");
  return svg("g", { class: `node ${o.topic ? "topic" : ""} ${tone}`, transform: `translate(${at.x} ${at.layer * PITCH})` },
    svg("title", {}, [o.name, o.detail, o.strategy].filter(Boolean).join("\n")),
    svg("rect", { x: -WIDTH / 2, width: WIDTH, height: HEIGHT, rx: o.topic ? HEIGHT / 2 : 7 }),
    svg("text", { class: "name", y: about ? 19 : 26 }, cut(title, 22)),
    svg("text", { class: "about", y: 34 }, cut(about, 30)));
}

// port spreads the links that meet one side of a node, in the order of their far ends.
function port(at, neighbours, far) {
  const sorted = neighbours.toSorted((a, b) => a.x - b.x);
  return at.x + (sorted.indexOf(far) - (sorted.length - 1) / 2) * Math.min(56, (at.width - 24) / sorted.length);
}

function edge(e, { points }, perSecond) {
  let path = "", label, x, y;
  points.slice(1).forEach((to, i) => {
    const from = points[i], x0 = port(from, from.below, to), y0 = from.layer * PITCH + HEIGHT;
    x = port(to, to.above, from);
    y = to.layer * PITCH;
    const middle = (y0 + y) / 2;
    path += `${i ? "L" : "M"}${x0} ${y0}C${x0} ${middle} ${x} ${middle - 6} ${x} ${y - 6}`;
    label ??= { x: (x0 + x) / 2, y: middle + 1 };
  });
  const words = e.rows === undefined ? [] : [svg("tspan", { class: "rate" }, rate(perSecond)), e.repartition ? " · repartition" : ""];
  return svg("g", { class: `edge ${e.rows === undefined ? "global" : perSecond > 0 ? "moving" : ""}` },
    svg("path", { d: path }),
    svg("polygon", { points: `${x - 4.5},${y - 8} ${x + 4.5},${y - 8} ${x},${y}` }),
    svg("text", label, ...words));
}
