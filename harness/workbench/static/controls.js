// Labelled controls. Each has a key, by which a refusal of its change is shown right under it.

import { html, sentence } from "./dom.js";
import { edit, refuse, state } from "./store.js";

const SCALES = { MHz: 1e6, ns: 1e-9, ps: 1e-12, "mS/m": 1e-3, "%": 1e-2, "m/ns": 1e9 }; // the SI value of each unit

export const tidy = (value) => Number(value.toPrecision(12));
export const hint = (...text) => html("p", { class: "hint" }, text);
export const note = (text) => html("p", { class: "note" }, sentence(text));
export const heading = (text) => html("h3", {}, text);
export const failure = (text) => html("p", { class: "error", role: "alert" }, sentence(text));
export const errorAt = (key) => state.error?.key === key && failure(state.error.cause);

export const button = (label, onclick, attributes = {}) =>
  html("button", { type: "button", onclick, ...attributes }, label);

// A number in `unit`. `take` gets its SI value, or undefined where an `optional` one is left empty, and the text.
export function numberField({ key, label, unit = "", value, step, optional, placeholder, take }) {
  const scale = SCALES[unit] ?? 1;
  const isRefused = state.error?.key === key;
  const shown = value == null ? "" : String(Number((value / scale).toPrecision(8)));
  const onchange = ({ target }) => {
    const isEmpty = target.value === "" && !target.validity.badInput;
    if (isEmpty && optional) take(undefined, "");
    else if (Number.isFinite(target.valueAsNumber)) take(tidy(target.valueAsNumber * scale), target.value);
    else refuse(key, "give a number", "");
  };
  const size = Math.abs(value / scale) || 1;
  const input = html("input", {
    type: "number",
    step: step ?? 10 ** (Math.floor(Math.log10(size)) - 1),
    value: isRefused ? (state.error.typed ?? shown) : shown,
    placeholder,
    title: "",
    "aria-invalid": String(isRefused),
    onchange,
  });
  const parts = [html("span", {}, label), input, html("span", { class: "unit" }, unit)];
  const { cause = "", typed } = (isRefused && state.error) || {};
  const isInSI = scale !== 1 && typed && /^\w+\.\w/.test(cause); // the cause names a key, and gives its value in SI units
  const conversion = isInSI ? ` (${typed} ${unit} is ${tidy(typed * scale)} in the scenario)` : "";
  return html(
    "div",
    { "data-key": key },
    html("label", { class: "field" }, parts),
    isRefused && failure(cause + conversion),
  );
}

// A number of the scenario. `put` gets a copy of the tables and the value.
export const sceneNumber = ({ put, ...field }) =>
  numberField({ ...field, take: (value, typed) => edit(field.key, (tables) => put(tables, value), typed) });

// `options` are pairs of a value and its text, or of a group's title and its pairs.
export function menu(options, value, take, attributes = {}) {
  const entry = ([first, second]) =>
    Array.isArray(second)
      ? second.length > 0 && html("optgroup", { label: first }, second.map(entry))
      : html("option", { value: first }, second);
  return html("select", { value, onchange: ({ target }) => take(target.value), ...attributes }, options.map(entry));
}

export function choiceField({ key, label, options, value, take }) {
  const select = menu(options, value, take, { "aria-label": label, "aria-invalid": String(state.error?.key === key) });
  const row = html("label", { class: "field choice" }, html("span", {}, label), select);
  return html("div", { "data-key": key }, row, errorAt(key));
}

export const sceneChoice = ({ put, ...field }) =>
  choiceField({ ...field, take: (value) => edit(field.key, (tables) => put(tables, value)) });

export function checkbox(label, checked, take) {
  const box = html("input", { type: "checkbox", checked, onchange: ({ target }) => take(target.checked) });
  return html("label", { class: "check", "data-key": label }, box, label);
}

export function slider({ label, min, max, value, text, take }) {
  const oninput = ({ target }) => take(target.valueAsNumber);
  const input = html("input", { type: "range", min, max, value, oninput, "aria-label": label, "aria-valuetext": text });
  return html("label", { class: "grows", "data-key": label }, label, input, text && html("output", {}, text));
}

// A row of tabs, between which the arrow keys move. `titles` are by name.
export function tabs(titles, chosen, take) {
  const names = Object.keys(titles);
  const onkeydown = ({ key, currentTarget }) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (!step) return;
    const next = (names.indexOf(chosen) + step + names.length) % names.length;
    currentTarget.children[next].focus();
    take(names[next]);
  };
  const tab = (name) =>
    button(titles[name], () => take(name), {
      role: "tab",
      "aria-selected": String(name === chosen),
      tabindex: name === chosen ? 0 : -1,
    });
  return html("div", { role: "tablist", onkeydown }, names.map(tab));
}
