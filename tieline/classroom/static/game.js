// The page of a seat or a teacher. It is drawn from the server's view alone.

import { button, h, paragraphs, refusal } from "./dom.js";
import { moveForm } from "./move.js";
import { panel } from "./panels.js";
import { ask, remember } from "./server.js";
import { seatList } from "./teacher.js";

const POLL_MS = 1500;

export async function showGame(main) {
  let view = await ask("view");
  let period = 0;
  let busy = false;
  let changes = 0;

  // Runs requests one after the other. A refusal leaves the page, and what was typed, as it is.
  async function act(...requests) {
    if (busy) return;
    busy = true;
    main.setAttribute("aria-busy", true);
    try {
      let next;
      for (const [path, body] of requests) next = await ask(path, body);
      draw(next);
    } catch (error) {
      if (error.status === 409) await ask("view").then(draw, () => {});
      const place = main.querySelector(".problem");
      place.replaceChildren(refusal(error.message));
      place.scrollIntoView({ block: "nearest" });
    }
    main.removeAttribute("aria-busy");
    busy = false;
    changes += 1;
  }

  function showPeriod(chosen) {
    period = Math.min(chosen, view.periods.length - 1);
    for (const part of main.querySelectorAll("[data-period]")) part.hidden = Number(part.dataset.period) !== period;
  }

  function draw(next) {
    const moved = next.position !== view.position;
    const opened = new Set([...main.querySelectorAll("details[open]")].map((part) => part.dataset.name));
    view = next;
    const side = view.seats ? seatList(view, onward()) : view.sheets.length > 0 && moveForm(view, act);
    const columns = h("div", { class: side ? "stack" : "columns" }, view.panels.map(panel));
    main.replaceChildren(
      heading(),
      story(side),
      periodChoice(),
      h("div", { class: side ? "split" : "" }, columns, side && h("aside", {}, side)),
    );
    if (moved) scrollTo(0, 0);
    else for (const part of main.querySelectorAll("details")) part.open = opened.has(part.dataset.name) || part.open;
    showPeriod(period);
  }

  function onward() {
    if (view.over) return h("p", {}, "The lesson is over. ", view.seat && !view.alone ? "" : h("a", { href: "./" }, "All lessons"));
    if (view.seat && !view.alone) return h("p", { class: "quiet" }, "This page goes on when the teacher ends the step.");
    const label = view.debrief ? "Next round" : view.seats ? "End this step" : "Continue";
    return button(label, () => act(["advance", { position: view.position }]), "primary");
  }

  function heading() {
    const who = view.seat ? [h("strong", {}, `You are ${view.seat.name}. `), view.seat.role] : h("strong", {}, "You are the teacher, and see everything.");
    const steps = view.steps.map((step) =>
      h("li", { "aria-current": step.now && "step" }, h("small", {}, step.when), step.title),
    );
    return h(
      "header",
      {},
      h("h1", {}, view.lesson),
      h("p", {}, who),
      view.seat && !view.alone && nameField(),
      h("ol", { class: "timeline" }, steps),
    );
  }

  function nameField() {
    const problem = h("span");
    const save = ({ target }) =>
      ask("name", { player: target.value }).then(
        (next) => {
          view.seat.player = next.seat.player;
          problem.replaceChildren("Saved");
        },
        (error) => problem.replaceChildren(error.message),
      );
    const input = h("input", { value: view.seat.player, maxlength: 40, onchange: save });
    return h("p", { class: "name" }, h("label", {}, "Your name, for the teacher ", input), problem);
  }

  function story(side) {
    const { number, of, title, text } = view.round;
    const first = number === 1 && !view.debrief;
    const about = paragraphs(view.introduction);
    const idle = view.seat && !view.debrief && !side;
    const jump = button(view.seats ? "Go to the seats" : "Go to your move", () => main.querySelector("aside").scrollIntoView(), "jump");
    return h(
      "section",
      { class: "story" },
      first ? about : about.length > 0 && h("details", { "data-name": "about" }, h("summary", {}, "About this lesson"), about),
      h("h2", {}, `Round ${number} of ${of}: ${title}`),
      !view.debrief && paragraphs(text),
      h("p", { class: "now" }, view.text, idle && " You have nothing to decide in this step."),
      side ? jump : [h("div", { class: "problem" }), onward()],
    );
  }

  function periodChoice() {
    if (view.periods.length < 2) return "";
    const options = view.periods.map((name, at) => h("option", { selected: at === period }, name));
    const select = h("select", { onchange: () => showPeriod(select.selectedIndex) }, options);
    return h("p", {}, h("label", {}, "Show the period from ", select));
  }

  async function poll() {
    const before = changes;
    const next = await ask(`view?known=${encodeURIComponent(view.version)}`).catch(() => ({ same: true }));
    if (!next.same && !busy && before === changes) draw(next);
    setTimeout(poll, POLL_MS);
  }

  const title = `${view.lesson}: ${view.seat?.name ?? "teacher"}`;
  document.title = title;
  remember(title);
  draw(view);
  if (!view.alone) setTimeout(poll, POLL_MS);
}
