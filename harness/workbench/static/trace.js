// The chosen trace and its spectrum, as the B-scan shows it, beside the measured trace at the same place.

import { rangesOf, shifted } from "./bscan.js";
import { slider } from "./controls.js";
import { byId, digits, html, render } from "./dom.js";
import { axis, plot } from "./plots.js";
import { nearest, position, setView, state } from "./store.js";

const FREQUENCIES = 160;
const BAND = 3; // centre frequencies that the spectrum shows
const FLOOR_DB = -50;
const COLOURS = { simulated: "#1f5fbf", measured: "#8b95a1" };
const GRID = { showgrid: true, gridcolor: "#eef1f5" };
const MARGIN = { l: 52, r: 12, t: 8, b: 36 };

const peakOf = (values) => Math.max(...values.map(Math.abs));
const line = (name, x, y) => ({ x, y, mode: "lines", line: { width: 1.5, color: COLOURS[name] }, hoverinfo: "x+y" });

function traceAt(picture, x) {
  const column = nearest(picture.x, x);
  return { times: picture.y, values: picture.rows.map((row) => row[column]) };
}

// Return the levels in dB under the peak, at frequencies in MHz. Times are in ns.
function spectrum({ times, values }, frequencies) {
  const highest = 500 / (times[1] - times[0]); // half the sampling rate
  const sizes = frequencies
    .filter((frequency) => frequency <= highest)
    .map((frequency) => {
      const turn = 2e-3 * Math.PI * frequency;
      const part = (wave) => values.reduce((sum, value, at) => sum + value * wave(turn * times[at]), 0);
      return Math.hypot(part(Math.cos), part(Math.sin));
    });
  const peak = peakOf(sizes) || 1;
  return sizes.map((size) => Math.max(20 * Math.log10(size / peak), 2 * FLOOR_DB));
}

// Return the measured trace at x within the simulation's times, scaled to the simulated one's peak.
function measuredAt(x, simulated) {
  const file = state.measured?.placed && shifted(state.measured);
  if (!file || x < Math.min(...file.x) - 1e-9 || x > Math.max(...file.x) + 1e-9) return null;
  const { times, values } = traceAt(file, x);
  const isShown = (_, at) => times[at] >= simulated.times[0] && times[at] <= simulated.times.at(-1);
  const shown = values.filter(isShown);
  const factor = peakOf(simulated.values) / (peakOf(shown) || 1);
  return { times: times.filter(isShown), values: shown.map((value) => value * factor) };
}

function tracesAt(x) {
  const simulated = traceAt(state.bscan, x);
  return Object.entries({ measured: measuredAt(x, simulated), simulated }).filter(([, trace]) => trace);
}

function plotTraces() {
  const { scene, bscan, measured, view } = state;
  const x = scene.line[position()];
  const inputs = [bscan, x, measured, view.shiftX, view.shiftTime];
  plot(byId("trace"), inputs, () => ({
    traces: tracesAt(x).map(([name, { times, values }]) => line(name, times, values)),
    layout: {
      meta: String(scene.window),
      margin: MARGIN,
      xaxis: axis("time (ns)", { ...GRID, range: rangesOf(bscan)[1].reverse() }),
      yaxis: axis("amplitude", GRID),
    },
  }));
  plot(byId("spectrum"), inputs, () => {
    const frequencies = Array.from(
      { length: FREQUENCIES + 1 },
      (_, at) => (at * BAND * scene.frequency) / 1e6 / FREQUENCIES,
    );
    return {
      traces: tracesAt(x).map(([name, trace]) => line(name, frequencies, spectrum(trace, frequencies))),
      layout: {
        meta: String(scene.frequency),
        margin: { ...MARGIN, l: 44 },
        xaxis: axis("frequency (MHz)", GRID),
        yaxis: axis("level (dB)", { ...GRID, range: [FLOOR_DB, 3] }),
      },
    };
  });
}

export function paintTrace() {
  const { line: places } = state.scene;
  render(
    byId("trace-tools"),
    html("h2", {}, "Trace and spectrum"),
    slider({
      label: "Position",
      min: 0,
      max: places.length - 1,
      value: position(),
      text: `${digits(places[position()], 4)} m`,
      take: (chosen) => setView({ position: chosen }),
    }),
    state.measured?.placed && html("span", { class: "quiet" }, "grey: measured, scaled"),
  );
  if (state.bscan) setTimeout(plotTraces); // after the B-scan is on the screen
}
