// The parts of a page, by kind.

import { h, paragraphs } from "./dom.js";
import { drawMap } from "./map.js";
import { drawPlot } from "./plot.js";

const isAmount = (cell) => (typeof cell === "string" ? /^[+\u2212]?[\d,.]+( of [\d,.]+)?$/.test(cell) : cell.classList.contains("amount"));

export function table(columns, rows) {
  const sides = columns.map((_, at) => ({ class: at > 0 && rows.some((row) => isAmount(row[at])) && "n" }));
  return h(
    "div",
    { class: "scroll" },
    h(
      "table",
      {},
      h("thead", {}, h("tr", {}, columns.map((name, at) => h("th", sides[at], name)))),
      h("tbody", {}, rows.map((row) => h("tr", {}, row.map((cell, at) => h("td", sides[at], cell))))),
    ),
  );
}

const BODIES = { note: (part) => paragraphs(part.lines), table: (part) => table(part.columns, part.rows), map: drawMap, plot: drawPlot };

export function panel(part) {
  const common = { "data-period": part.period, "aria-label": part.title, class: part.tone ? `note ${part.tone}` : "card" };
  const body = [part.note && h("p", { class: "quiet" }, part.note), BODIES[part.kind](part)];
  return part.folded
    ? h("details", { ...common, "data-name": part.title.split(" (")[0] }, h("summary", {}, part.title), body)
    : h("section", common, h("h3", {}, part.title), body);
}
