// The left picture: the ground, the wave in it, the migrated image, or the measured file.

import { film, filmFrame, image, isFresh, isOfMeasured } from "./analyses.js";
import { axesOf, measuredHeatmap, rangesOf, shifted } from "./bscan.js";
import { button, checkbox, errorAt, failure, menu, note, slider, tabs } from "./controls.js";
import { byId, html, render, svg } from "./dom.js";
import { drawingTools, sceneShapes } from "./editor.js";
import { hyperbolaShapes } from "./hyperbola.js";
import { GROUND_COLOURS, highestPermittivity } from "./objects.js";
import { showOpen } from "./opening.js";
import { axis, heatmap, MARGIN, plot, RED_BLUE, scaleOf, spanOf, withinFrame } from "./plots.js";
import { changed, setView, state } from "./store.js";

const TITLES = { ground: "Ground", wave: "Wave", image: "Image", measured: "Measured" };
const IMAGE_COLOURS = [
  [0, "#0b0a2a"],
  [0.3, "#61177c"],
  [0.65, "#e5553f"],
  [1, "#fcf4a3"],
];
const MOST_TRUE_TO_SCALE = 3.2; // a section that is wider than this many depths is stretched downwards
const element = byId("left-plot");

// Return a layout that shows these ends, with a metre equally long both ways if that leaves enough to see.
function sectionLayout([left, right, bottom, top], width, height, background = "#fff") {
  const room = [width - MARGIN.l - MARGIN.r, height - MARGIN.t - MARGIN.b];
  const shape = (right - left) / (top - bottom);
  const isStretched = shape > MOST_TRUE_TO_SCALE;
  const across = isStretched ? room[0] : Math.min(room[0], room[1] * shape);
  const [beside, above] = [(room[0] - across) / 2, isStretched ? 0 : (room[1] - across / shape) / 2].map(Math.round);
  return {
    margin: { l: MARGIN.l + beside, r: MARGIN.r + beside, t: MARGIN.t + above, b: MARGIN.b + above },
    xaxis: axis("x (m)", { range: [left, right], fixedrange: true }),
    yaxis: axis(isStretched ? "depth (m), stretched" : "depth (m)", { range: [-bottom, -top], fixedrange: true }),
    plot_bgcolor: background,
  };
}

function plotSection(inputs, trace, background, extent = state.scene.extent) {
  plot(element, [...inputs, String(extent)], (width, height) => ({
    traces: [trace()],
    layout: sectionLayout(extent, width, height, background),
  }));
  return scaleOf(element);
}

function ground() {
  const picture = state.scene.ground;
  const colours = { colorscale: GROUND_COLOURS, zmin: 1, zmax: highestPermittivity(), zsmooth: false };
  const scale = plotSection([picture], () => heatmap(picture, "relative permittivity", colours), "#39424e");
  return sceneShapes(scale, true);
}

function wave() {
  if (!isFresh(film) || !film.result) return ground();
  const scale = plotSection(
    [film.result, film.frame, state.view.field],
    () => {
      const frame = filmFrame();
      return heatmap(frame, "amplitude", { colorscale: RED_BLUE, zmin: -frame.limit, zmax: frame.limit });
    },
    "#e4e7eb",
  );
  return sceneShapes(scale, false);
}

function foundTargets(scale) {
  const marks = image.result.targets.map(({ x, depth }, number) => [
    svg("path", { class: "found", d: `M${scale.x(x) - 6},${scale.y(depth)}h12m-6,-6v12` }),
    svg("text", { x: scale.x(x) + 8, y: scale.y(depth) - 7 }, String(number + 1)),
  ]);
  return svg("g", { "data-key": "found" }, marks);
}

function migrated() {
  if (!isFresh(image) || !image.result) return ground();
  const { result } = image;
  const [shallow, deep] = spanOf(result.y);
  const extent = isOfMeasured() ? [...spanOf(result.x), -deep, -shallow] : state.scene.extent;
  const trace = () => heatmap(result, "echo strength", { colorscale: IMAGE_COLOURS, zmin: 0, zmax: 1 });
  const scale = plotSection([result], trace, "#6c7480", extent);
  return [!isOfMeasured() && sceneShapes(scale, false), foundTargets(scale)];
}

function measured() {
  const { view, measured: file } = state;
  const { xaxis, yaxis } = (view.sameAxes && file.placed && byId("bscan").layout) || {};
  const ranges = xaxis ? [xaxis.range, yaxis.range] : rangesOf(shifted(file));
  plot(element, [file, String(ranges), view.contrast, view.shiftX, view.shiftTime], () => ({
    traces: [measuredHeatmap()],
    layout: axesOf(ranges, String(ranges), file.placed ? "x (m)" : "trace"),
    picture: "measured",
  }));
  return file.placed && withinFrame(scaleOf(element), hyperbolaShapes(scaleOf(element)));
}

function waveTools() {
  const times = (isFresh(film) && film.result?.times) || [0];
  const frame = Math.min(film.frame, times.length - 1);
  const change = (changes) => {
    Object.assign(film, changes);
    changed();
  };
  const fields = [
    ["total", "Whole wave"],
    ["scattered", "Targets' echoes"],
  ].slice(0, state.tables.targets.length + 1);
  return [
    button(film.isPlaying ? "Pause" : "Play", () => change({ isPlaying: !film.isPlaying })),
    slider({
      label: "Time",
      min: 0,
      max: times.length - 1,
      value: frame,
      text: `${times[frame].toFixed(2)} ns`,
      take: (chosen) => change({ frame: chosen, isPlaying: false }),
    }),
    menu(fields, fields.length > 1 ? state.view.field : "total", (field) => setView({ field }), {
      "aria-label": "Field",
    }),
  ];
}

function imageTools() {
  const { view } = state;
  const sources = [
    ["simulation", "Of the simulation"],
    ["measured", "Of the measured file"],
  ];
  return [
    state.measured
      ? menu(sources, view.imageOf, (imageOf) => setView({ imageOf }), { "aria-label": "Data to migrate" })
      : html("span", { class: "quiet cut" }, "Migrated from the traces alone. Crosses mark the tops that were found."),
    view.hyperbola && checkbox("At my hyperbola's velocity", view.usesFit, (usesFit) => setView({ usesFit })),
  ];
}

function measuredTools() {
  const { measured: file, view } = state;
  return [
    html("b", { class: "cut grows" }, file.name),
    file.placed && checkbox("Same axes as the simulation", view.sameAxes, (sameAxes) => setView({ sameAxes })),
  ];
}

function progress(analysis, work) {
  if (!isFresh(analysis)) return note(`${work}…`);
  return analysis.error && failure(analysis.error);
}

const VIEWS = {
  ground: { draw: ground, tools: drawingTools },
  wave: { draw: wave, tools: waveTools, message: () => progress(film, "Filming the wave") },
  image: { draw: migrated, tools: imageTools, message: () => progress(image, "Migrating the traces") },
  measured: { draw: measured, tools: measuredTools },
};

export const leftView = () => (state.view.left === "measured" && !state.measured ? "ground" : state.view.left);

export function paintSection() {
  const name = leftView();
  const { draw, tools, message } = VIEWS[name];
  const choose = (left) => (left === "measured" && !state.measured ? showOpen() : setView({ left }));
  render(byId("left-tabs"), tabs(TITLES, name, choose));
  render(byId("left-tools"), tools());
  render(byId("left-overlay"), draw());
  byId("left-overlay").classList.toggle("on-dark", name === "image" && isFresh(image) && Boolean(image.result));
  render(byId("left-message"), errorAt("section"), message?.());
}
