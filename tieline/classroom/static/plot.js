// Lines, areas and points on two axes. Traces differ by dash and shape as well as by colour.

import { h, s, shortened } from "./dom.js";

const [WIDTH, HEIGHT] = [420, 320];
const [LEFT, RIGHT, TOP, BOTTOM] = [58, 404, 12, 274];

function axis(values, from, to) {
  let [low, high] = [Math.min(0, ...values), Math.max(0, ...values)];
  const spare = 0.08 * (high - low || 1);
  [low, high] = [low < 0 ? low - spare : 0, high + spare];
  const power = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (power * factor) <= 6.5);
  const ticks = [];
  for (let at = Math.ceil(low / step); at * step <= high; at += 1) ticks.push(at * step + 0);
  return { ticks, at: (value) => from + ((value - low) / (high - low)) * (to - from) };
}

const written = (value) => value.toLocaleString("en-GB").replace("-", "\u2212");

function mark([x, y], rank) {
  const shape = rank % 2 ? "m-7 0l7 -7l7 7l-7 7z" : "m-5.5 0a5.5 5.5 0 1 0 11 0a5.5 5.5 0 1 0 -11 0";
  return s("path", { d: `M${x} ${y}${shape}`, class: `mark c${rank}` });
}

function edgeNames(points, labels) {
  return labels.map((label, at) => {
    const [[x1, y1], [x2, y2]] = [points[at], points[(at + 1) % points.length]];
    const angle = (Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI;
    const flipped = Math.abs(angle) > 90;
    const transform = `translate(${(x1 + x2) / 2} ${(y1 + y2) / 2}) rotate(${flipped ? angle + 180 : angle})`;
    return s("text", { transform, y: flipped ? -6 : 14, "text-anchor": "middle", class: "small" }, shortened(label, 28), s("title", {}, label));
  });
}

function drawn(trace, points, rank) {
  if (trace.style === "point") return points.map((point) => mark(point, rank));
  const shape = s(trace.style === "area" ? "polygon" : "polyline", { points: points.join(" "), class: `${trace.style} trace c${rank}` });
  return [shape, edgeNames(points, trace.labels)];
}

const SAMPLES = { point: [[14, 8]], line: [[0, 8], [28, 8]], area: [[2, 2], [26, 2], [26, 14], [2, 14]] };

export function drawPlot({ title, x, y, traces }) {
  const every = traces.flatMap((trace) => trace.points);
  const across = axis(every.map((point) => point[0]), LEFT, RIGHT);
  const up = axis(every.map((point) => point[1]), BOTTOM, TOP);
  const rank = (trace) => traces.filter((other) => other.style === trace.style).indexOf(trace);
  const rule = (value, ends) => s("line", { ...ends, class: value ? "rule" : "zero" });
  const picture = s(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, width: WIDTH * 1.15, role: "img", "aria-label": title },
    across.ticks.map((value) => [
      rule(value, { x1: across.at(value), x2: across.at(value), y1: TOP, y2: BOTTOM }),
      s("text", { x: across.at(value), y: BOTTOM + 17, "text-anchor": "middle", class: "small" }, written(value)),
    ]),
    up.ticks.map((value) => [
      rule(value, { x1: LEFT, x2: RIGHT, y1: up.at(value), y2: up.at(value) }),
      s("text", { x: LEFT - 6, y: up.at(value) + 4, "text-anchor": "end", class: "small" }, written(value)),
    ]),
    s("text", { x: (LEFT + RIGHT) / 2, y: HEIGHT - 7, "text-anchor": "middle" }, x),
    s("text", { transform: `translate(13 ${(TOP + BOTTOM) / 2}) rotate(-90)`, "text-anchor": "middle" }, y),
    traces.map((trace) => drawn(trace, trace.points.map((point) => [across.at(point[0]), up.at(point[1])]), rank(trace))),
  );
  const legend = traces.map((trace) =>
    h("li", {}, s("svg", { viewBox: "0 0 28 16", width: 28 }, drawn({ ...trace, labels: [] }, SAMPLES[trace.style], rank(trace))), trace.name),
  );
  return [picture, h("ul", { class: "legend" }, legend)];
}
