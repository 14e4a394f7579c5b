// A grid as buses and lines. Colour marks zones and overloads, and so does the text.

import { s, shortened } from "./dom.js";

const [ROW, LETTER] = [16, 8.2];
const SIDES = [[0, 1], [0, -1], [1, 0], [-1, 0]];

function direction([x1, y1], [x2, y2]) {
  const length = Math.hypot(x2 - x1, y2 - y1) || 1;
  return [(x2 - x1) / length, (y2 - y1) / length];
}

// Rows of text beside a point, with the corners of the room that they take.
function label([x, y], [dx, dy], gap, rows, kinds) {
  const [width, height] = [LETTER * Math.max(...rows.map((row) => row.length)), ROW * rows.length];
  const [across, down] = [Math.abs(dx) > 0.3 ? Math.sign(dx) : 0, Math.abs(dy) > 0.3 ? Math.sign(dy) : 0];
  const [at, top] = [x + gap * dx, y + gap * dy + ((down - 1) * height) / 2];
  const left = at + ((across - 1) * width) / 2;
  const anchor = ["end", "middle", "start"][across + 1];
  const shapes = rows.map((row, n) => s("text", { x: at, y: top + 13 + n * ROW, "text-anchor": anchor, class: kinds[n] }, row));
  return { shapes, corners: [[left, top], [left + width, top + height]] };
}

// Parallel lines bend apart. The label stands on the outer side.
function line(edge, start, end, lane, centre) {
  const [dx, dy] = direction(start, end);
  const middle = [0, 1].map((axis) => (start[axis] + end[axis]) / 2);
  const bend = (edge.start < edge.end ? 1 : -1) * lane * 40;
  const [x, y] = [middle[0] - dy * bend, middle[1] + dx * bend];
  const outward = Math.sign(bend || Math.round(dx * (y - centre[1]) - dy * (x - centre[0])) || -dx || 1);
  const kind = edge.overloaded ? "over" : "";
  const turn = `translate(${x} ${y}) rotate(${(Math.atan2(dy, dx) * 180) / Math.PI})`;
  const drawing = [
    s("path", { class: `line ${kind}`, d: `M${start}Q${2 * x - middle[0]} ${2 * y - middle[1]} ${end}` }),
    edge.arrow && s("path", { class: `arrow ${kind}`, d: "M-8 -7L9 0L-8 7Z", transform: turn }),
  ];
  return { drawing, ...label([x, y], [-dy * outward, dx * outward], 13, edge.label.split(", "), [kind, kind]) };
}

function bus(node, point, neighbours, colour) {
  const ways = neighbours.map((other) => direction(point, other));
  const crowding = ([dx, dy]) => Math.max(0.1, ...ways.map((way) => way[0] * dx + way[1] * dy));
  const side = SIDES.reduce((best, own) => (crowding(own) < crowding(best) - 0.05 ? own : best));
  const rows = [node.name, ...(node.zone === node.name ? [] : [`zone ${node.zone}`]), ...node.labels];
  const drawing = s("circle", { cx: point[0], cy: point[1], r: 10, class: `bus c${colour % 6}` }, s("title", {}, node.name));
  return { drawing, ...label(point, side, 14, rows.map((row) => shortened(row, 18)), ["strong"]) };
}

export function drawMap({ title, nodes, edges }) {
  const isTall = nodes.some((node) => node.at[1] > 0.6);
  const scale = (isTall ? 220 : 290) * Math.max(1, Math.sqrt(nodes.length / 3));
  const points = nodes.map(({ at }) => [at[0] * scale, -at[1] * scale]);
  const centre = [0, 1].map((axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length);
  const zones = [...new Set(nodes.map((node) => node.zone))];

  const pair = (edge) => [edge.start, edge.end].sort().join();
  const lines = edges.map((edge) => {
    const parallel = edges.filter((other) => pair(other) === pair(edge));
    return line(edge, points[edge.start], points[edge.end], parallel.indexOf(edge) - (parallel.length - 1) / 2, centre);
  });
  const buses = nodes.map((node, at) => {
    const own = edges.filter((edge) => edge.start === at || edge.end === at);
    return bus(node, points[at], own.map((edge) => points[edge.start + edge.end - at]), zones.indexOf(node.zone));
  });
  const parts = [...lines, ...buses];
  const corners = [...points, ...parts.flatMap((part) => part.corners)];
  const [low, high] = [Math.min, Math.max].map((pick) => [0, 1].map((axis) => pick(...corners.map((own) => own[axis]))));
  const [width, height] = [high[0] - low[0] + 24, high[1] - low[1] + 24];
  const size = { viewBox: `${low[0] - 12} ${low[1] - 12} ${width} ${height}`, width: width * 1.1 };
  return s("svg", { ...size, role: "img", "aria-label": title }, parts.map((part) => part.drawing), parts.map((part) => part.shapes));
}
