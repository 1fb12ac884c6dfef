// The panel of settings, with its forms for comparing and for the keys that have no field.

import { button, checkbox, errorAt, heading, hint, numberField, slider, tabs } from "./controls.js";
import { byId, html, render } from "./dom.js";
import { hyperbolaForm } from "./hyperbola.js";
import { showOpen } from "./opening.js";
import { faultsForm, radarForm } from "./radar-form.js";
import { sceneForm } from "./scene-form.js";
import { command, setView, state } from "./store.js";

async function matchRadar() {
  const { error } = await command("match", "match");
  if (!error) setView({ sameAxes: true, shiftX: 0 });
}

function measuredForm() {
  const { measured, view } = state;
  if (!measured) {
    return [
      hint("Open a radargram to see it beside the simulation, or under it."),
      html("div", { class: "actions" }, button("Open a measured file…", showOpen)),
    ];
  }
  const shift = (key, label, unit, step) => {
    const take = (value) => {
      state.error = null;
      setView({ [key]: value });
    };
    return numberField({ key, label, unit, step, value: view[key], take });
  };
  return [
    html("p", { class: "cut" }, measured.name),
    measured.placed && [
      checkbox("Show it under the simulation", view.under, (under) => setView({ under })),
      view.under &&
        html(
          "div",
          { class: "tools", style: "padding: 0; min-height: 24px" },
          slider({
            label: "Simulation",
            min: 0,
            max: 100,
            value: view.blend,
            text: `${view.blend}%`,
            take: (blend) => setView({ blend }),
          }),
        ),
      shift("shiftX", "Shift it along x", "m", 0.01),
      shift("shiftTime", "Shift it in time", "ns", 0.05),
    ],
    html(
      "div",
      { class: "actions", "data-key": "file" },
      button("Take its radar", matchRadar, { title: "Give the simulation this file's frequency, window and line" }),
      button("Close it", () => command("match", "close")),
    ),
    errorAt("match"),
  ];
}

const compareForm = () => [heading("Measured file"), measuredForm(), hyperbolaForm()];

function keysForm() {
  const onkeydown = ({ key, target }) => {
    if (key !== "Enter") return;
    target.isBeingTyped = false;
    command("setting", "set", { setting: target.value }, target.value);
  };
  const value = state.error?.key === "setting" ? state.error.typed : "";
  const row = ({ path, value: text }) => {
    const key = path.join(".");
    return html(
      "li",
      { "data-key": key },
      html("b", {}, key),
      html("span", { class: "quiet cut", title: text }, text),
      button("Remove", () => command(key, "remove", { path }), { "aria-label": `Remove ${key}` }),
      errorAt(key),
    );
  };
  return [
    heading("Set any key"),
    html("input", {
      type: "text",
      class: "kept-input",
      placeholder: "seed = 3",
      "aria-label": "Key and value",
      value,
      onkeydown,
    }),
    errorAt("setting"),
    hint("Write it as in a scenario file, and press Enter."),
    heading("Kept without a field"),
    hint(
      state.scene.kept.length
        ? "These keys stay in the scenario, and are saved with it."
        : "The other tabs show all that this scenario holds.",
    ),
    html("ul", { class: "kept" }, state.scene.kept.map(row)),
  ];
}

const FORMS = { scene: sceneForm, radar: radarForm, faults: faultsForm, compare: compareForm, keys: keysForm };
const TITLES = { scene: "Scene", radar: "Radar", faults: "Noise", compare: "Compare", keys: "Keys" };

export function paintPanel() {
  const { panel } = state.view;
  render(
    byId("panel-tabs"),
    tabs(TITLES, panel, (chosen) => setView({ panel: chosen })),
  );
  render(byId("panel"), html("div", { "data-key": panel }, FORMS[panel]()));
}
