// Small helpers. Text is always set as text.

export const byId = id => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false) node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

export const make = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const draw = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const option = (value, text = value) => make("option", { value }, text);

export function say(node, text) {
  node.textContent = text ?? "";
  node.hidden = !text;
}

export function warn(node, warnings) {
  node.replaceChildren(
    ...warnings.map(text => make("p", { class: "warning" }, make("strong", {}, "Warning: "), text)));
}

/** Rebuild part of the page, and give the focus back to the control with the same id. */
export function keepingFocus(rebuild) {
  const { id } = document.activeElement;
  rebuild();
  if (id && document.activeElement.id !== id) byId(id)?.focus({ preventScroll: true });
}

const PAUSE_MS = 500;

/** `keep` is called at once, and `use` after a pause or on leaving the field. Returns a call of both. */
export function whileTyping(input, keep, use) {
  let pause;
  const now = () => {
    clearTimeout(pause);
    keep();
    use();
  };
  input.addEventListener("change", now);
  input.addEventListener("input", () => {
    keep();
    clearTimeout(pause);
    pause = setTimeout(use, PAUSE_MS);
  });
  return now;
}
