// Building elements, and bringing the page in line with them. Text is only ever set as text.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  element.append(...nodes(children));
  element.handlers = {};
  for (const [name, value] of Object.entries(attributes)) {
    // A handler's result is dropped, as false would cancel the event.
    if (name.startsWith("on")) element.handlers[name] = element[name] = (event) => void value(event);
    else if (name === "value" || name === "checked") element[name] = value;
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return element;
}

function nodes(children) {
  const given = children.flat(Infinity).filter((child) => child || child === 0);
  return given.map((child) => (child instanceof Node ? child : document.createTextNode(child)));
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const keyOf = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;

function update(old, wanted) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== wanted.data) old.data = wanted.data;
    return;
  }
  const { value, checked } = wanted;
  for (const name of old.getAttributeNames()) {
    if (!wanted.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  }
  for (const { name, value: text } of wanted.attributes) {
    if (old.getAttribute(name) !== text) old.setAttribute(name, text);
  }
  for (const name of Object.keys({ ...old.handlers, ...wanted.handlers })) old[name] = wanted.handlers[name] ?? null;
  old.handlers = wanted.handlers;
  render(old, [...wanted.childNodes]);
  if (old.matches("input, select") && !old.isBeingTyped) {
    if (old.value !== value) old.value = value;
    old.checked = checked;
  }
}

// Give a parent these children. Elements that are there already stay, with their focus and half-typed text.
export function render(parent, ...children) {
  const spare = [...parent.childNodes];
  const pairs = nodes(children).map((wanted) => {
    const at = spare.findIndex((old) => keyOf(old) === keyOf(wanted));
    return [at < 0 ? null : spare.splice(at, 1)[0], wanted];
  });
  for (const old of spare) old.remove();
  pairs.forEach(([old, wanted], place) => {
    if (old) update(old, wanted);
    const node = old ?? wanted;
    if (parent.childNodes[place] !== node) parent.insertBefore(node, parent.childNodes[place] ?? null);
  });
}

addEventListener("input", ({ target }) => (target.isBeingTyped = target.matches("[type=number], [type=text]")), true);
for (const type of ["change", "focusout"]) addEventListener(type, ({ target }) => (target.isBeingTyped = false), true);

export const digits = (value, count = 3) => String(Number(value.toPrecision(count)));
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const sentence = (text) => (/^[a-z]+ /.test(text) ? text[0].toUpperCase() + text.slice(1) : text);

// Follow the pointer until it is let go. `end` is told whether the drag was completed, and not ended by Escape.
export function followPointer(move, end = () => {}) {
  const listening = new AbortController();
  const options = { signal: listening.signal, capture: true };
  const finish = (completed) => {
    listening.abort();
    end(completed);
  };
  addEventListener("pointermove", move, options);
  addEventListener("pointerup", () => finish(true), options);
  addEventListener("pointercancel", () => finish(false), options);
  addEventListener("keydown", (event) => event.key === "Escape" && finish(false), options);
}

// Return an arrow key's step to the right and downwards, or null for another key.
export function arrowStep(event) {
  const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
  if (!step || event.altKey || event.ctrlKey || event.metaKey) return null;
  event.preventDefault();
  return step.map((part) => part * (event.shiftKey ? 10 : 1));
}
