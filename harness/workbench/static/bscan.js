// The simulated B-scan, over the measured one if that is wanted, and the words for which picture it is.

import { filmTime } from "./analyses.js";
import { errorAt, failure, menu, note, slider } from "./controls.js";
import { byId, counted, html, render, svg } from "./dom.js";
import { hyperbolaShapes } from "./hyperbola.js";
import { axis, GREY, heatmap, plot, scaleOf, segment, spanOf, withinFrame } from "./plots.js";
import { choosePosition, isCurrent, isSolved, position, setView, state } from "./store.js";

const SEE_THROUGH = [
  [0, "rgba(0,90,255,1)"],
  [0.45, "rgba(0,90,255,0)"],
  [0.55, "rgba(255,30,0,0)"],
  [1, "rgba(255,30,0,1)"],
];
const BACKGROUNDS = [
  ["none", "Keep the background"],
  ["mean", "Less the mean trace"],
  ["median", "Less the median trace"],
  ["measured", "Less the bare ground"],
];
const MOST_LABELS = 12;
const element = byId("bscan");

// Return the measured file in the simulation's coordinates.
export function shifted(file) {
  const { shiftX, shiftTime } = state.view;
  return { ...file, x: file.x.map((x) => x + shiftX), y: file.y.map((time) => time + shiftTime * 1e9) };
}

export const rangesOf = ({ x, y, until }) => [spanOf(x), [until ?? spanOf(y)[1], spanOf(y)[0]]];

export function axesOf([across, down], meta, along = "x (m)") {
  return {
    xaxis: axis(along, { range: [...across] }),
    yaxis: axis("time (ns)", { range: [...down] }),
    meta,
    plot_bgcolor: "#e4e7eb",
  };
}

function radargram(picture, more) {
  const limit = picture.limit * 10 ** (-state.view.contrast / 20);
  const hover = { hoverinfo: null, hovertemplate: "%{x:.3f}, %{y:.2f} ns: %{z:.3g}<extra></extra>" };
  return heatmap(picture, "amplitude", { colorscale: GREY, zmin: -limit, zmax: limit, ...hover, ...more });
}

export const measuredHeatmap = (more) => radargram(shifted(state.measured), more);

const hasUnderlay = () => state.view.under && Boolean(state.measured?.placed);

function figure() {
  const { bscan, view } = state;
  const traces = hasUnderlay()
    ? [measuredHeatmap({ showscale: false }), radargram(bscan, { colorscale: SEE_THROUGH, opacity: view.blend / 100 })]
    : [radargram(bscan)];
  const { line, window } = state.scene;
  const whole = bscan.until && rangesOf({ x: bscan.x, y: bscan.y });
  return { traces, layout: axesOf(rangesOf(bscan), String([line[0], line.at(-1), window])), whole, picture: "b-scan" };
}

function marks(scale) {
  const x = state.scene.line[position()];
  const time = filmTime();
  const echoes = isSolved() && state.bscan.echoes.length <= MOST_LABELS ? state.bscan.echoes : [];
  const label = (echo) =>
    svg("text", { x: scale.x(echo.x), y: scale.y(echo.time) - 14, "text-anchor": "middle" }, echo.name);
  return withinFrame(
    scale,
    svg(
      "g",
      { "data-key": "cursors" },
      segment(scale, [x, scale.top], [x, scale.bottom], "cursor"),
      time !== undefined && segment(scale, [scale.left, time], [scale.right, time], "cursor"),
    ),
    svg(
      "g",
      { "data-key": "labels" },
      echoes.filter(({ verdict }) => !["late", "beside"].includes(verdict)).map(label),
    ),
    hyperbolaShapes(scale),
  );
}

// Return which picture is shown: its name, its look, its title and what it holds.
function stage() {
  const { bscan, scene } = state;
  if (state.failure?.revision === scene.revision) return ["failed", "bad", "No picture", "what is shown is outdated"];
  if (!bscan) return ["waiting", "", "Solving…", ""];
  const noise = bscan.faults ? ", with noise and faults" : "";
  if (isSolved())
    return ["full", "good", "Full", `${counted(scene.line.length, "trace")} in ${bscan.seconds.toFixed(1)} s${noise}`];
  if (!bscan.full && (isCurrent() || state.isDragging)) {
    return ["coarse", "care", "Coarse", `larger elements, shorter band, smooth ground${noise}`];
  }
  return ["waiting", "", "Solving…", "this is still the earlier scene"];
}

function tools() {
  const { background, gain, contrast } = state.view;
  return [
    menu(BACKGROUNDS, background, (chosen) => setView({ background: chosen }), { "aria-label": "Background" }),
    slider({
      label: "Gain",
      min: 0,
      max: 60,
      value: gain,
      text: `${gain} dB`,
      take: (value) => setView({ gain: value }),
    }),
    slider({ label: "Contrast", min: -20, max: 40, value: contrast, take: (value) => setView({ contrast: value }) }),
  ];
}

export function paintBscan() {
  const { bscan, view, scene } = state;
  render(byId("right-tools"), tools());
  if (bscan) {
    const isFirst = !element.layout;
    const under = hasUnderlay() ? [state.measured, view.blend, view.shiftX, view.shiftTime] : [];
    plot(element, [bscan, view.contrast, ...under], figure);
    if (isFirst) element.on("plotly_click", ({ points }) => choosePosition(points[0].x));
    render(byId("bscan-overlay"), marks(scaleOf(element)));
  }
  const [name, look, title, detail] = stage();
  Object.assign(byId("stage"), { className: `chip ${look}` }).dataset.stage = name;
  render(byId("stage"), title);
  render(byId("stage-detail"), html("span", { title: detail }, detail));
  render(
    byId("bscan-message"),
    state.failure?.revision === scene.revision && failure(`${state.failure.cause}. Undo goes back to the last scene.`),
    errorAt("view"),
    !bscan &&
      name === "waiting" &&
      note("Starting the solver. Its very first use compiles it, which takes about 15 s."),
  );
}
