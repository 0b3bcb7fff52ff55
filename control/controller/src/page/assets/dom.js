// Making and changing elements. A string only ever becomes a text node or an attribute's value.

export const byId = (id) => document.getElementById(id);

/** Sets attributes. One that is null, undefined or false is removed. */
export function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value == null || value === false) element.removeAttribute(name);
    else if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value);
  }
  return element;
}

const isShown = (child) => child || child === 0;

function build(element, attributes, children) {
  set(element, attributes).append(...children.flat().filter(isShown));
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const classes = (...names) => names.filter(Boolean).join(" ");

/** A bar that is filled to `part`, from 0 to 1. The least that is not 0 still shows. */
export function meter(part, tone) {
  const bar = html("span", { class: classes("meter", tone) });
  bar.style.setProperty("--part", `${part > 0 ? Math.max(4, Math.round(100 * part)) : 0}%`);
  return bar;
}

/** Gives `parent` these children. Nodes that are alike stay, so focus and selected text do too. */
export function fill(parent, ...children) {
  const wanted = [...html("div", {}, ...children).childNodes];
  wanted.forEach((fresh, place) => {
    const old = parent.childNodes[place];
    if (!old) parent.append(fresh);
    else if (old.isEqualNode(fresh)) return;
    else if (fresh.hasChildNodes() && old.cloneNode().isEqualNode(fresh.cloneNode())) {
      fill(old, [...fresh.childNodes]);
    } else old.replaceWith(fresh);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

/** A button that selects a switch. */
export const switchButton = (it) =>
  html("button", { type: "button", class: "plain name", "data-switch": it.index }, it.name);

/** An item of a list: something that may wrap, and figures at its end. */
export const row = (main, ...ends) =>
  html(
    "li",
    {},
    html("span", { class: "grow" }, main),
    ends.filter(isShown).map((end) => html("span", { class: "end" }, end)),
  );
