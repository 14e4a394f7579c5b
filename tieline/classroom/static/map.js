// A grid as buses and lines. Colour marks zones and overloads, and so does the text.

import { s } from "./dom.js";

const ROW = 16;

function line(edge, [x1, y1], [x2, y2], lane) {
  const length = Math.hypot(x2 - x1, y2 - y1) || 1;
  const [dx, dy] = [(x2 - x1) / length, (y2 - y1) / length];
  const side = (edge.start < edge.end ? 1 : -1) * lane * 40;
  const [x, y] = [(x1 + x2) / 2 - dy * side, (y1 + y2) / 2 + dx * side];
  const kind = edge.overloaded ? "over" : "";
  const turn = `translate(${x} ${y}) rotate(${(Math.atan2(dy, dx) * 180) / Math.PI})`;
  const steep = Math.abs(dy) > 0.85;
  const place = steep ? { x: x + 12, y: y + 5, "text-anchor": "start" } : { x, y: y - 13 - 10 * Math.abs(dy), "text-anchor": "middle" };
  return [
    [
      s("path", { class: `line ${kind}`, d: `M${x1} ${y1}Q${2 * x - (x1 + x2) / 2} ${2 * y - (y1 + y2) / 2} ${x2} ${y2}` }),
      edge.arrow && s("path", { class: `arrow ${kind}`, d: "M-8 -7L9 0L-8 7Z", transform: turn }),
    ],
    s("text", { ...place, class: kind }, edge.label),
  ];
}

export function drawMap({ title, nodes, edges }) {
  const texts = nodes.map((node) => [node.name, ...(node.zone === node.name ? [] : [`zone ${node.zone}`]), ...node.labels]);
  const [wide, tall] = [0, 1].map((axis) => Math.max(...nodes.map((node) => node.at[axis])));
  const scale = (tall > 0.6 ? 220 : 310) * Math.max(1, Math.sqrt(nodes.length / 4));
  const band = 18 + ROW * Math.max(...texts.map((text) => text.length));
  const isAbove = (node) => node.at[1] > tall / 2 + 1e-6;
  const top = nodes.some(isAbove) ? band : 36;
  const [width, height] = [Math.max(wide * scale + 110, 420), top + tall * scale + band];
  const points = nodes.map(({ at }) => [width / 2 + (at[0] - wide / 2) * scale, top + (tall - at[1]) * scale]);
  const zones = [...new Set(nodes.map((node) => node.zone))];

  const pair = (edge) => [edge.start, edge.end].sort().join();
  const lines = edges.map((edge) => {
    const parallel = edges.filter((other) => pair(other) === pair(edge));
    return line(edge, points[edge.start], points[edge.end], parallel.indexOf(edge) - (parallel.length - 1) / 2);
  });
  const buses = nodes.map((node, at) => {
    const [x, y] = points[at];
    const first = isAbove(node) ? y - ROW * texts[at].length : y + 27;
    return [
      s("circle", { cx: x, cy: y, r: 10, class: `bus c${zones.indexOf(node.zone) % 6}` }),
      texts[at].map((text, row) => s("text", { x, y: first + row * ROW, "text-anchor": "middle", class: row ? "" : "strong" }, text)),
    ];
  });
  const size = { viewBox: `0 0 ${width} ${height}`, width: width * 1.1 };
  return s("svg", { ...size, role: "img", "aria-label": title }, lines.map((own) => own[0]), buses, lines.map((own) => own[1]));
}
