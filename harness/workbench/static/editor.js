// The layers, targets and antenna as shapes over the section, and their editing by pointer and keys.

import { button, tidy } from "./controls.js";
import { arrowStep, clamp, digits, followPointer, html, svg } from "./dom.js";
import { addLayer, addTarget, colourOf, moveInGround, stackOf } from "./objects.js";
import { pointsOf, segment, withinFrame } from "./plots.js";
import { boundsOf, centreOf, circle, drawnTarget, enlarge, handlesOf, outlineOf } from "./shapes.js";
import { changed, choosePosition, edit, endDrag, named, position, select, selection, setView } from "./store.js";
import { showDraft, state } from "./store.js";

const TOOLS = { bar: "● Bar", pipe: "◎ Pipe", box: "■ Box", shape: "▲ Shape", layer: "☰ Layer" };
const LEAST_DRAG = 3; // pixels, under which a press is a click
const HANDLE = 8; // pixels
const KEY_FACTOR = 1.1; // by which + enlarges

// A round length of about a pixel, in m, to which places are rounded.
function grid() {
  const [left, right] = state.scene.extent;
  return 10 ** Math.floor(Math.log10((right - left) / 200));
}

const rounded = (length) => tidy(Math.round(length / grid()) * grid());
const isSolid = () => state.tables.targets.some((target) => target.centre?.length === 3 || target.z);
const usualRadius = () => rounded((state.scene.extent[1] - state.scene.extent[0]) / 50);

// Let `change` alter a copy of the tables by the pointer's shift and path, until the pointer is let go.
function drag(event, scale, change, onClick = () => {}) {
  if (event.button) return;
  const pointAt = (moved) => {
    const [x, depth] = scale.at(moved);
    return [rounded(clamp(x, scale.left, scale.right)), rounded(clamp(depth, scale.top, scale.bottom))];
  };
  const before = state.tables;
  const path = [pointAt(event)];
  const onMove = (moved) => {
    const distance = Math.hypot(moved.clientX - event.clientX, moved.clientY - event.clientY);
    const point = pointAt(moved);
    if ((path.length === 1 && distance < LEAST_DRAG) || String(point) === String(path.at(-1))) return;
    path.push(point);
    const tables = structuredClone(before);
    change(tables, point[0] - path[0][0], point[1] - path[0][1], path);
    showDraft(tables);
  };
  followPointer(onMove, (isCompleted) => (path.length > 1 ? endDrag(isCompleted) : isCompleted && onClick(path)));
}

function draw(tool, tables, path) {
  if (tool === "layer") select("layers", addLayer(tables, Math.max(path.at(-1)[1], grid())));
  else select("targets", addTarget(tables, tool, drawnTarget(tool, path, usualRadius(), isSolid())));
}

function takeTool(tool, event) {
  const isByKeyboard = event.detail === 0;
  state.tool = isByKeyboard || state.tool === tool ? null : tool;
  changed();
  if (!isByKeyboard) return;
  const [left, right, bottom] = state.scene.extent;
  const free = stackOf(state.tables.layers).at(-1) ?? { top: 0, bottom: Infinity };
  const depth = rounded(tool === "layer" ? (free.top + Math.min(free.bottom, -bottom)) / 2 : -bottom / 3);
  edit("section", (tables) => draw(tool, tables, [[rounded((left + right) / 2), depth]]));
  requestAnimationFrame(() => document.querySelector(".overlay .selected[tabindex]")?.focus());
}

export function drawingTools() {
  const tool = ([name, label]) =>
    button(label, (event) => takeTool(name, event), {
      "aria-label": `Draw a ${name}`,
      "aria-pressed": String(state.tool === name),
      disabled: name === "shape" && isSolid(),
    });
  const advice = state.tool ? "Click or drag in the ground." : "Drag a target to move it.";
  return [Object.entries(TOOLS).map(tool), html("span", { class: "quiet cut" }, advice)];
}

function canvas(scale) {
  const { tool } = state;
  const onpointerdown = (event) => {
    if (!tool) {
      const [x, depth] = scale.at(event);
      const found = stackOf(state.tables.layers, x).find(({ top, bottom }) => top <= depth && depth < bottom);
      return found ? select("layers", found.layer.name) : setView({ selected: null });
    }
    state.tool = null;
    const onClick = (path) => edit("section", (tables) => draw(tool, tables, path));
    drag(event, scale, (tables, right, down, path) => draw(tool, tables, path), onClick);
  };
  const kind = tool ? "grip drawing" : "grip";
  return svg("rect", { ...scale.frame, class: kind, fill: "none", "data-key": kind, onpointerdown });
}

function boundary(scale, layer) {
  const { name } = layer;
  const knots = state.tables.layers.flatMap((each) => (each.variation ?? []).map(([x]) => x));
  const places = [scale.left, ...knots, scale.right].sort((a, b) => a - b);
  const entryAt = (x) => stackOf(state.tables.layers, x).find((entry) => entry.layer === layer);
  const { top, bottom } = entryAt(scale.left);
  const isSelected = selection() === layer;
  const place = { x: scale.frame.x + 5, y: scale.y(top) + 13, "font-weight": isSelected ? 700 : 400 };
  const label = (bottom - top) * scale.perY > 14 && svg("text", place, name);
  if (!layer.thickness) return label;
  const deepen = (tables, down) => {
    const own = named(tables.layers, name);
    own.thickness = Math.max(tidy(own.thickness + down), grid());
  };
  const points = pointsOf(
    scale,
    places.map((x) => [x, entryAt(x).bottom]),
  );
  const attributes = {
    class: `boundary ${isSelected ? "selected" : ""}`,
    "data-key": `layer ${name}`,
    tabindex: 0,
    role: "button",
    "aria-label": `Bottom of the layer ${name}, ${digits(bottom)} m deep`,
    onfocus: () => select("layers", name),
    onpointerdown: (event) => drag(event, scale, (tables, right, down) => deepen(tables, down)),
    onkeydown(event) {
      const down = arrowStep(event)?.[1];
      if (down) edit("section", (tables) => deepen(tables, down * grid()));
    },
  };
  return [
    label,
    svg(
      "g",
      attributes,
      ["reach", "body"].map((kind) => svg("polyline", { class: kind, points })),
    ),
  ];
}

function targetKey(event, name) {
  const step = arrowStep(event);
  const factor =
    !event.ctrlKey && !event.metaKey && { "+": KEY_FACTOR, "=": KEY_FACTOR, "-": 1 / KEY_FACTOR }[event.key];
  if (!step && !factor) return;
  edit("section", (tables) => {
    const target = named(tables.targets, name);
    if (factor) enlarge(target, factor);
    moveInGround(tables, target, ...(step ?? [0, 0]).map((count) => count * grid()));
  });
}

function targetShape(scale, target, isFilled) {
  const { name } = target;
  const outline = outlineOf(target);
  const [x, depth] = centreOf(target);
  const body = (points, material) =>
    svg("polygon", { class: "body", points: pointsOf(scale, points), fill: isFilled ? colourOf(material) : "none" });
  const hasBore = target.wall && outline.length > 4;
  const attributes = {
    class: `target ${selection() === target ? "selected" : ""}`,
    "data-key": `target ${name}`,
    tabindex: 0,
    role: "button",
    "aria-label": `Target ${name}, at x ${digits(x)} m and ${digits(depth)} m deep`,
    onfocus: () => select("targets", name),
    onkeydown: (event) => targetKey(event, name),
    onpointerdown: (event) =>
      drag(event, scale, (tables, right, down) => moveInGround(tables, named(tables.targets, name), right, down)),
  };
  const label = { x: scale.x(x), y: scale.y(boundsOf(outline).bottom) + 14, "text-anchor": "middle" };
  return [
    svg(
      "g",
      attributes,
      svg("polygon", { class: "reach", points: pointsOf(scale, outline) }),
      body(outline, target.material),
      hasBore && body(circle([x, depth], target.radius - target.wall), target.fill),
    ),
    isFilled && svg("text", label, name),
  ];
}

// An object that the operator knows of is part of the ground's picture, and is changed under Keys.
const structureShape = (scale, structure) =>
  svg("polygon", { class: "limit", fill: "none", points: pointsOf(scale, outlineOf(structure)) });

function handles(scale, target) {
  return handlesOf(target, grid()).map(({ at: [x, depth], aside, pull }) =>
    svg("rect", {
      class: "handle grip",
      x: scale.x(x) + (aside[0] - 0.5) * HANDLE,
      y: scale.y(depth) + (aside[1] - 0.5) * HANDLE,
      width: HANDLE,
      height: HANDLE,
      onpointerdown: (event) =>
        drag(event, scale, (tables, right, down) => {
          const copy = named(tables.targets, target.name);
          pull(copy, right, down);
          moveInGround(tables, copy, 0, 0);
        }),
    }),
  );
}

function antenna(scale) {
  const { line, height, offset } = state.scene;
  const x = line[position()];
  const marker = (place) => `M${scale.x(place)},${scale.y(-height)}l-6,-11h12z`;
  const d = marker(x - offset / 2) + marker(x + offset / 2);
  const attributes = {
    class: "antenna",
    "data-key": "antenna",
    tabindex: 0,
    role: "slider",
    "aria-label": "Antenna's position",
    "aria-valuenow": x,
    "aria-valuemin": line[0],
    "aria-valuemax": line.at(-1),
    onpointerdown: (event) => followPointer((moved) => choosePosition(x + scale.at(moved)[0] - scale.at(event)[0])),
    onkeydown(event) {
      const step = arrowStep(event);
      if (step) setView({ position: clamp(position() + step[0], 0, line.length - 1) });
    },
  };
  return [
    segment(scale, [line[0], -height], [line.at(-1), -height], "line"),
    svg(
      "g",
      attributes,
      ["reach", "body"].map((kind) => svg("path", { class: kind, d })),
    ),
  ];
}

function windowLimit(scale) {
  const depth = state.scene.windowDepth;
  const place = { x: scale.x(scale.right) - 5, y: scale.y(depth) - 4, "text-anchor": "end" };
  return [segment(scale, [scale.left, depth], [scale.right, depth], "limit"), svg("text", place, "end of the window")];
}

// Return the scene's shapes. Over a wave or an image they are not filled.
export function sceneShapes(scale, isFilled) {
  const { layers, targets } = state.tables;
  const chosen = targets.find((target) => target === selection());
  return withinFrame(
    scale,
    !state.tool && canvas(scale),
    svg("g", { "data-key": "limit" }, isFilled && windowLimit(scale)),
    svg(
      "g",
      { "data-key": "structures" },
      state.scene.structures.map((structure) => structureShape(scale, structure)),
    ),
    svg(
      "g",
      { "data-key": "layers" },
      layers.map((layer) => boundary(scale, layer)),
    ),
    svg("g", { "data-key": "antenna" }, antenna(scale)),
    svg(
      "g",
      { "data-key": "targets" },
      targets.map((target) => targetShape(scale, target, isFilled)),
    ),
    svg("g", { "data-key": "handles" }, chosen && handles(scale, chosen)),
    state.tool && canvas(scale),
  );
}
