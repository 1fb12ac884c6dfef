// Adding, copying and deleting targets, layers and materials, and their colours.

import { tidy } from "./controls.js";
import { clamp } from "./dom.js";
import { boundsOf, move, outlineOf } from "./shapes.js";
import { edit, named, select, selection, state } from "./store.js";

export const GROUND_COLOURS = [
  [0, "#f3f8fd"],
  [0.02, "#f8efd8"],
  [0.5, "#dcb97f"],
  [1, "#8a5a2b"],
];

export const propertiesOf = (material) => named(state.scene.properties, material);

// The permittivity at which the ground's colours end.
export function highestPermittivity() {
  const { ground } = state.scene;
  ground.highest ??= Math.max(...ground.rows.map((row) => Math.max(...row.filter(Number.isFinite))));
  return [12, 20, 30, 50, 90].find((end) => end >= ground.highest) ?? ground.highest;
}

export function colourOf(material, isGround = false) {
  const { metal, eps_r: permittivity = 4 } = propertiesOf(material) ?? {};
  if (metal) return "#39424e";
  if (permittivity < 1.05) return "#ffffff";
  if (!isGround) return permittivity > 40 ? "#58a6e8" : "#86c5b4";
  const share = clamp((permittivity - 1) / (highestPermittivity() - 1), 0, 1);
  const [[, light], [, middle], [, dark]] = GROUND_COLOURS.slice(1);
  const [from, to] = share < 0.5 ? [light, middle] : [middle, dark];
  return `color-mix(in srgb, ${to} ${200 * (share < 0.5 ? share : share - 0.5)}%, ${from})`;
}

export function freeName(entries, wanted) {
  const stem = wanted.replace(/_\d+$/, "");
  let name = stem;
  for (let number = 2; named(entries, name); number++) name = `${stem}_${number}`;
  return name;
}

// Add a material under a free name, and return that name.
export function addMaterial(tables, material) {
  const name = freeName([...tables.materials, ...state.scene.stock], material.name);
  tables.materials.push({ ...structuredClone(material), name });
  return name;
}

// Return each layer with the depths of its top and bottom at x. A half-space ends at infinity.
export function stackOf(layers, x = 0) {
  let top = 0;
  return layers.map((layer) => {
    const bottom = top + (layer.thickness ?? Infinity) + variationAt(layer.variation ?? [], x);
    const entry = { layer, top, bottom };
    top = bottom;
    return entry;
  });
}

function variationAt(points, x) {
  const after = points.findIndex(([place]) => place > x);
  if (after <= 0) return points.at(after)?.[1] ?? 0;
  const [[x0, y0], [x1, y1]] = points.slice(after - 1);
  return y0 + ((y1 - y0) * (x - x0)) / (x1 - x0);
}

// Move a target as far as it can go while it stays in the ground.
export function moveInGround(tables, target, right, down) {
  const { left, top, bottom } = boundsOf(outlineOf(target));
  const floor = stackOf(tables.layers, left + right).at(-1)?.bottom;
  const isBuried = floor !== undefined && target.shape !== "plate" && bottom - top < floor;
  move(target, right, isBuried ? clamp(down, -top, floor - bottom) : down);
}

export function addTarget(tables, stem, target) {
  const name = freeName(tables.targets, stem);
  tables.targets.push({ ...target, name });
  moveInGround(tables, tables.targets.at(-1), 0, 0);
  return name;
}

// Let a new layer, of a material of its own, begin at this depth. Return its name.
export function addLayer(tables, depth) {
  const stack = stackOf(tables.layers);
  const cut = stack.find(({ top, bottom }) => top < depth && depth < bottom);
  const above = propertiesOf((cut ?? stack.at(-1))?.layer.material)?.eps_r ?? 3;
  const name = freeName(tables.layers, "layer");
  const permittivity = Math.round(above > 15 ? above / 2 : above * 2);
  const layer = { name, material: addMaterial(tables, { name, eps_r: permittivity, sigma: 0.005 }) };
  if (!cut) {
    tables.layers.push(layer);
    return name;
  }
  if (Number.isFinite(cut.bottom)) layer.thickness = tidy(cut.bottom - depth);
  cut.layer.thickness = tidy(depth - cut.top);
  tables.layers.splice(tables.layers.indexOf(cut.layer) + 1, 0, layer);
  return name;
}

// A deleted layer leaves its place to the one above it or, if it is the first, to the next.
function deleteLayer(layers, layer) {
  const at = layers.indexOf(layer);
  const heir = layers[at - 1] ?? layers[at + 1];
  if (heir?.thickness && layer.thickness) heir.thickness = tidy(heir.thickness + layer.thickness);
  else if (heir) for (const key of ["thickness", "variation", "grade_to"]) delete heir[key];
  layers.splice(at, 1);
}

export function deleteSelected(key) {
  if (!selection()) return;
  edit(key, (tables) => {
    if (state.view.selected.table === "layers") deleteLayer(tables.layers, selection(tables));
    else tables.targets.splice(tables.targets.indexOf(selection(tables)), 1);
  });
}

export function copySelected(key) {
  if (!selection() || state.view.selected.table !== "targets") return;
  edit(key, (tables) => {
    const copy = structuredClone(selection(tables));
    const { left, right } = boundsOf(outlineOf(copy));
    const [first, last] = state.scene.extent;
    move(copy, Number(Math.max(1.5 * (right - left), (last - first) / 10).toPrecision(1)), 0);
    select("targets", addTarget(tables, copy.name, copy));
  });
}
