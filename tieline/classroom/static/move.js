// The form of a move. The server checks it; this file only collects what was typed.

import { button, h } from "./dom.js";
import { panel, table } from "./panels.js";

// A comma or a point is a decimal mark, unless it may part thousands. Other text goes as typed.
function typed(text) {
  const plain = text.trim().replace("\u2212", "-");
  const isNumber = /^[-+]?(\d+[.,]?\d*|[.,]\d+)$/.test(plain) && !/^[-+]?[1-9]\d{0,2}(,\d{3}|\.\d\d0)$/.test(plain);
  return isNumber ? Number(plain.replace(",", ".")) : plain;
}

function control(input, value) {
  const named = { "aria-label": input.label };
  const choices = Object.entries(input.choices);
  if (choices.length) {
    const options = choices.map(([key, name]) => h("option", { value: key, selected: key === value }, name));
    const select = h("select", named, options);
    return [select, () => select.value];
  }
  if (typeof input.value === "boolean") {
    const tick = h("input", { ...named, type: "checkbox", checked: value });
    return [tick, () => tick.checked];
  }
  // A phone's number pad may have no minus sign.
  const mode = input.low < 0 ? "text" : "decimal";
  const title = `From ${input.low} to ${input.high}`;
  const box = h("input", { ...named, value: String(value), title, inputmode: mode, autocomplete: "off", class: "amount" });
  return [box, () => typed(box.value)];
}

export function moveForm(view, act) {
  const readers = new Map();
  const cell = (content) => {
    if (typeof content === "string") return content;
    const [element, read] = control(content, view.sent?.[content.id] ?? content.value);
    readers.set(content.id, read);
    return element;
  };
  const sheets = view.sheets.map((sheet) => [
    h("h3", {}, sheet.title),
    h("p", { class: "quiet" }, sheet.note),
    table(sheet.columns, sheet.rows.map((row) => row.map(cell))),
  ]);
  const { position } = view;
  const move = () => ["move", { position, values: Object.fromEntries([...readers].map(([id, read]) => [id, read()])) }];
  const withdraw = ["move", { position, values: null }];
  const advance = ["advance", { position }];
  const send = button(view.alone ? "Check" : "Send", () => act(move()), view.alone ? "" : "primary");
  const actions = view.alone
    ? [button("Send and continue", () => act(move(), advance), "primary"), send, button("Let the agent play", () => act(withdraw, advance))]
    : [send, view.sent && button("Take it back", () => act(withdraw))];
  const sent = view.alone
    ? "This move is valid, and saved."
    : "Your move is in. You may change it until the teacher ends the step.";
  const waiting = view.alone ? "" : "If you send nothing before the teacher ends the step, the agent plays for you.";
  const status = h("p", { class: view.sent ? "sent" : "quiet", role: "status" }, view.sent ? sent : waiting);
  const preview = h("div", { class: "stack" }, view.preview.map(panel));
  const edited = () => {
    if (!view.sent) return;
    status.className = "quiet";
    status.replaceChildren("You have changes that are not sent.");
    preview.hidden = true;
  };
  const onkeydown = (event) => event.key === "Enter" && event.target.tagName === "INPUT" && send.click();
  return [
    h(
      "section",
      { class: "card move", "aria-label": "Your move", oninput: edited, onkeydown },
      h("h2", {}, "Your move"),
      h("p", {}, view.task),
      sheets,
      h("div", { class: "problem" }),
      status,
      h("div", { class: "actions" }, actions),
    ),
    preview,
  ];
}
