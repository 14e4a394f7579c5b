// Elements are built from nodes and strings, never from markup, so every name stays text.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat(Infinity).filter((child) => child !== false && child != null));
  return element;
}

export const h = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const s = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const paragraphs = (lines) => lines.map((line) => h("p", {}, line));

// The second half of a double click would land on the next step's button.
export const button = (label, action, kind = "") =>
  h("button", { type: "button", class: kind, onclick: (event) => event.detail < 2 && action() }, label);

export const refusal = (text) => h("div", { class: "note alarm", role: "alert" }, paragraphs(text.split("\n")));

export const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}\u2026` : text);
