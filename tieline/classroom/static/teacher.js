// The teacher's list of seats, with their links.

import { h } from "./dom.js";
import { table } from "./panels.js";

const STATES = { sent: "\u2713 sent", awaited: "not yet", idle: "nothing to decide" };

export function seatList(view, onward) {
  const link = (seat) => new URL(`play#${seat.token}`, location.href).href;
  const lines = view.seats.map((seat) => `${seat.name}\t${link(seat)}`).join("\n");
  const deciding = view.seats.filter((seat) => seat.state !== "idle");
  const sent = deciding.filter((seat) => seat.state === "sent");
  const isLocal = ["localhost", "[::1]"].includes(location.hostname) || location.hostname.startsWith("127.");
  const links = view.seats.map((seat) => [
    h("a", { href: link(seat), target: "_blank" }, seat.name),
    h("input", { value: link(seat), readonly: true, "aria-label": `Link of ${seat.name}`, onfocus: ({ target }) => target.select() }),
  ]);
  return h(
    "section",
    { class: "card move", "aria-label": "The class" },
    h("h2", {}, "The class"),
    view.round.number === 1 && view.steps[0].now && h("p", {}, "First hand each player one of the private links below."),
    h(
      "p",
      { role: "status" },
      deciding.length
        ? `${sent.length} of ${deciding.length} moves are in. When you end the step, agents play the rest.`
        : !view.over && "Nobody has anything to decide in this step.",
    ),
    h("div", { class: "problem" }),
    h("div", { class: "actions" }, onward),
    h(
      "details",
      { "data-name": "links" },
      h("summary", {}, "Private links to hand out"),
      h("p", { class: "quiet" }, "Whoever has a link holds that seat. Keep this page's own address to yourself."),
      isLocal && h("p", { class: "note alarm" }, "These links work on this computer only. For others, start the classroom with --host 0.0.0.0 and use the address that it prints."),
      table(["Seat", "Link"], links),
      h("label", {}, "All of them, to copy", h("textarea", { readonly: true, rows: 3, wrap: "off" }, lines)),
    ),
    table(["Seat", "Player", "Move"], view.seats.map((seat) => [seat.name, seat.player, STATES[seat.state]])),
  );
}
