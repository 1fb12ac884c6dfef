// The list of layers and targets, and the fields of the selected one and of its material.

import { button, errorAt, heading, hint, sceneChoice, sceneNumber, tidy } from "./controls.js";
import { digits, html } from "./dom.js";
import { addMaterial, colourOf, copySelected, deleteSelected, propertiesOf } from "./objects.js";
import { centreOf, move } from "./shapes.js";
import { edit, named, refuse, select, selection, state } from "./store.js";

// Chosen values from the usual ranges, to start from.
const USUAL_MATERIALS = [
  { name: "asphalt", eps_r: 5, sigma: 0.002 },
  { name: "dry concrete", eps_r: 6, sigma: 0.01 },
  { name: "dry sand", eps_r: 4, sigma: 0.0001 },
  { name: "wet sand", eps_r: 22, sigma: 0.005 },
  { name: "loam", soil: { law: "topp", water: 0.2 }, sigma: 0.015 },
  { name: "wet clay", eps_r: 25, sigma: 0.15 },
  { name: "granite", eps_r: 5, sigma: 0.0005 },
  { name: "ice", eps_r: 3.2, sigma: 0.00001 },
];
const FIXED = ["air", "metal"];

const allMaterials = (tables) => [...tables.materials, ...state.scene.stock];

function objectList() {
  const row = (table) => (entry) => {
    const style = `background: ${colourOf(entry.material, table === "layers")}`;
    const parts = [
      html("span", { class: entry.radius ? "swatch round" : "swatch", style }),
      html("span", { class: "cut grows" }, entry.name),
      html("span", { class: "cut quiet" }, entry.material),
    ];
    return html(
      "li",
      {},
      button(parts, () => select(table, entry.name), { "aria-pressed": String(selection() === entry) }),
    );
  };
  const { layers, targets } = state.tables;
  return html(
    "ul",
    { class: "objects", "aria-label": "Layers and targets" },
    layers.map(row("layers")),
    targets.map(row("targets")),
  );
}

// A field of the selected object. It keeps to that object, even if another is selected before the field is left.
function objectNumber(label, unit, value, put, more = {}) {
  const { table, name } = state.view.selected;
  const key = `${table} ${name} ${label}`;
  return sceneNumber({
    key,
    label,
    unit,
    value,
    put: (tables, typed) => put(named(tables[table], name), typed),
    ...more,
  });
}

const plainNumber = (entry, label, key, unit = "m", more = {}) =>
  objectNumber(label, unit, entry[key], (copy, value) => (copy[key] = value), more);

function targetFields(target) {
  const [x, depth] = centreOf(target).map(tidy);
  const [left, right] = state.scene.extent;
  const step = 10 ** Math.floor(Math.log10((right - left) / 50));
  const side = (label, at) => objectNumber(label, "m", target.size[at], (copy, value) => (copy.size[at] = value));
  return [
    objectNumber("x", "m", x, (copy, value) => move(copy, value - x, 0), { step }),
    objectNumber("Centre's depth", "m", depth, (copy, value) => move(copy, 0, value - depth), { step }),
    "radius" in target && plainNumber(target, "Radius", "radius"),
    "wall" in target && plainNumber(target, "Wall", "wall"),
    target.size && [side("Width", 0), side("Height", target.size.length - 1)],
    target.shape === "plate" && [
      plainNumber(target, "Width", "width"),
      plainNumber(target, "Thickness", "thickness"),
      plainNumber(target, "Tilt", "tilt", "°", { step: 1 }),
    ],
  ];
}

function materialChoice(entry, label, slot) {
  const { table, name } = state.view.selected;
  const own = allMaterials(state.tables).map((material) => [`own ${material.name}`, material.name]);
  const usual = USUAL_MATERIALS.filter((material) => !named(state.tables.materials, material.name));
  const put = (tables, choice) => {
    const [, kind, chosen] = choice.match(/^(\w+) (.*)$/);
    const current = FIXED.includes(entry[slot]) ? { eps_r: 4, sigma: 0 } : named(allMaterials(tables), entry[slot]);
    const added = kind === "usual" ? named(USUAL_MATERIALS, chosen) : { ...current, name };
    named(tables[table], name)[slot] = kind === "own" ? chosen : addMaterial(tables, added);
  };
  const options = [
    ["In this scenario", own],
    ["Add", [...usual.map((material) => [`usual ${material.name}`, material.name]), ["new ", "a material of its own"]]],
  ];
  return sceneChoice({ key: `${table} ${name} ${slot}`, label, options, value: `own ${entry[slot]}`, put });
}

// Return a material for changing. A stock one becomes the scenario's own.
function ownMaterial(tables, name) {
  if (!named(tables.materials, name)) tables.materials.push(structuredClone(named(state.scene.stock, name)));
  return named(tables.materials, name);
}

function describeBy(material, way) {
  if (way === "water") {
    material.soil = { law: "topp", water: 0.1 };
    delete material.eps_r;
  } else {
    material.eps_r = Number(propertiesOf(material.name).eps_r.toFixed(2));
    delete material.soil;
  }
}

function materialFields(name) {
  const material = named(allMaterials(state.tables), name);
  if (!material || material.metal || FIXED.includes(name)) return null;
  const key = (label) => `material ${name} ${label}`;
  const number = (label, unit, value, put, step) =>
    sceneNumber({
      key: key(label),
      label,
      unit,
      value,
      step,
      put: (tables, typed) => put(ownMaterial(tables, name), typed),
    });
  const { layers, targets } = state.tables;
  const sharers = [...layers, ...targets].filter(
    (entry) => entry !== selection() && [entry.material, entry.fill].includes(name),
  );
  const properties = propertiesOf(name);
  const { soil } = material;
  return [
    sceneChoice({
      key: key("way"),
      label: "Given by",
      value: soil ? "water" : "permittivity",
      options: [
        ["permittivity", "permittivity"],
        ["water", "water content"],
      ],
      put: (tables, way) => describeBy(ownMaterial(tables, name), way),
    }),
    soil
      ? number("Water by volume", "%", soil.water, (copy, value) => (copy.soil.water = value), 1)
      : number("Permittivity", "", material.eps_r, (copy, value) => (copy.eps_r = value), 0.5),
    number(
      soil && soil.law !== "topp" ? "Added conductivity" : "Conductivity",
      "mS/m",
      material.sigma,
      (copy, value) => (copy.sigma = value),
      1,
    ),
    properties &&
      hint(
        soil && `Permittivity ${digits(properties.eps_r)} by the law “${soil.law}”. `,
        `The wave travels at ${digits(properties.velocity / 1e9)} m/ns, and loses ${digits(properties.loss_db_per_m, 2)} dB/m.`,
        sharers.length > 0 && ` This changes ${sharers.map((entry) => entry.name).join(", ")} too.`,
      ),
  ];
}

function nameField(entry) {
  const { table, name } = state.view.selected;
  const key = `${table} ${name} name`;
  const onchange = async ({ target }) => {
    const wanted = target.value.trim();
    if (wanted === name) return;
    if (!wanted || named(state.tables[table], wanted)) return refuse(key, "give a name that no other has");
    select(table, wanted);
    const { error } = await edit(key, (tables) => (named(tables[table], name).name = wanted));
    if (error) select(table, name);
  };
  const input = html("input", { type: "text", value: entry.name, maxlength: 80, onchange });
  return html("div", { "data-key": "name" }, html("label", { class: "field choice" }, "Name", input), errorAt(key));
}

export function sceneForm() {
  const entry = selection();
  const list = [heading("Layers and targets"), objectList()];
  if (!entry) return [list, hint("Select one to change it. To draw another, choose a shape above the section.")];
  const isLayer = state.view.selected.table === "layers";
  const isLast = entry === state.tables.layers.at(-1);
  return [
    list,
    heading(isLayer ? "Layer" : "Target"),
    nameField(entry),
    isLayer
      ? plainNumber(entry, "Thickness", "thickness", "m", isLast ? { optional: true, placeholder: "endless" } : {})
      : targetFields(entry),
    materialChoice(entry, "Material", "material"),
    materialFields(entry.material),
    entry.fill && [
      materialChoice(entry, "Filled with", "fill"),
      entry.fill !== entry.material && materialFields(entry.fill),
    ],
    html(
      "div",
      { class: "actions", "data-key": "actions" },
      !isLayer && button("Copy", () => copySelected("object")),
      button("Delete", () => deleteSelected("object")),
    ),
    errorAt("object"),
  ];
}
