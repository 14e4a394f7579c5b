// The first page: choose a lesson and a seat.

import { button, h, refusal } from "./dom.js";
import { ask, remembered } from "./server.js";

const ROLES = { tso: "runs the grid", generator: "owns plants", exchange: "runs the auction" };

function card(lesson) {
  const options = lesson.seats.map(({ name, role }) => h("option", { value: name }, `${name}: ${ROLES[role]}`));
  const seat = h("select", {}, options);
  const problem = h("div");
  const start = (alone) => () =>
    ask("games", { lesson: lesson.name, seat: alone ? seat.value : null }).then(
      (game) => location.assign(`play#${game.token}`),
      (error) => problem.replaceChildren(refusal(error.message)),
    );
  const count = (number, thing) => `${number} ${thing}${number === 1 ? "" : "s"}`;
  return h(
    "section",
    { class: "card lesson", "aria-label": lesson.title },
    h("h2", {}, lesson.title),
    h("p", {}, lesson.summary),
    h("p", { class: "quiet" }, `${count(lesson.rounds, "round")}, ${count(lesson.seats.length, "seat")}`),
    h("label", {}, "Your seat", seat),
    h("div", { class: "actions" }, button("Play alone", start(true), "primary"), button("Open to a class", start(false))),
    problem,
  );
}

export async function showHome(main) {
  const { lessons } = await ask("lessons");
  const games = remembered().map((game) => h("li", {}, h("a", { href: `play#${game.token}` }, game.title)));
  main.replaceChildren(
    h("h1", {}, "tieline classroom"),
    h(
      "p",
      { class: "lead" },
      "Take a seat in the European electricity market. You play one role, from two days before " +
        "delivery (D-2) to the day itself (D-0), and the simulator's agents play the others. " +
        "A class gets a private link for each seat.",
    ),
    h("div", { class: "columns" }, lessons.map(card)),
    games.length ? h("section", {}, h("h2", {}, "Go on with a game"), h("ul", {}, games)) : "",
  );
}
