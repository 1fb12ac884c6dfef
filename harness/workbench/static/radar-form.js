// The fields of the antenna, its pulse and its line, and of the bench's noise and faults.

import { checkbox, heading, hint, sceneChoice, sceneNumber } from "./controls.js";
import { counted, digits } from "./dom.js";
import { propertiesOf } from "./objects.js";
import { setView, state } from "./store.js";

const ANTENNAS = {
  "2-D line": { kind: "line", direction: [0, 1, 0] },
  "2-D line, across": { kind: "line", direction: [1, 0, 0] },
  "Dipoles, along": { kind: "dipole", direction: [0, 1, 0] },
  "Dipoles, across": { kind: "dipole", direction: [1, 0, 0] },
};
const SHAPES = [
  ["ricker", "Ricker"],
  ["monocycle", "Monocycle"],
  ["gaussian", "Gaussian"],
];
const FAULTS = [
  ["noise", "Noise", "%", 0.5],
  ["wow", "Wow", "%", 5],
  ["ringing", "Ringing", "%", 5],
  ["jitter", "Time jitter", "ps", 5],
  ["spacing", "Uneven spacing", "%", 5],
  ["coupling", "Uneven coupling", "%", 2],
  ["shielding_db", "Shielding", "dB", 1],
  ["clipping", "Clipping level", "%", 10],
];

function antennaChoice(antenna) {
  const matches = ({ kind, direction }) => kind === antenna.kind && String(direction) === String(antenna.direction);
  const own = Object.keys(ANTENNAS).find((title) => matches(ANTENNAS[title])) ?? antenna.model ?? antenna.kind;
  const put = (tables, title) => {
    tables.antenna = { ...ANTENNAS[title], height: antenna.height, offset: state.scene.offset };
  };
  const options = [...new Set([own, ...Object.keys(ANTENNAS)])].map((title) => [title, title]);
  return sceneChoice({ key: "antenna", label: "Kind", options, value: own, put });
}

function setOffset({ antenna }, offset) {
  antenna.offset = Array.isArray(antenna.offset) ? [offset, ...antenna.offset.slice(1)] : offset;
}

function lineFields({ x, path }) {
  const { line } = state.scene;
  if (path?.length || !x?.step)
    return hint(`The line has ${counted(line.length, "listed position")}. Set scan.x under Keys to change them.`);
  const field = (key, label) =>
    sceneNumber({
      key: `scan ${key}`,
      label,
      unit: "m",
      value: x[key],
      put: ({ scan }, value) => (scan.x[key] = value),
    });
  return [field("start", "From x"), field("stop", "To x"), field("step", "Step")];
}

function resolution() {
  const { frequency, windowDepth, line } = state.scene;
  const { velocity } = propertiesOf(state.tables.layers[0]?.material) ?? {};
  if (!velocity) return null;
  const wavelength = velocity / frequency;
  const isSparse = line[1] - line[0] > wavelength / 4;
  return hint(
    `The wavelength in the top layer is ${digits(wavelength, 2)} m, and the window reaches ${digits(windowDepth, 2)} m deep.`,
    isSparse && ` A step over ${digits(wavelength / 4, 2)} m breaks up steep limbs.`,
  );
}

export function radarForm() {
  const { antenna, pulse, scan } = state.tables;
  const pulseNumber = (key, label, unit, usual) =>
    sceneNumber({
      key: `pulse ${key}`,
      label,
      unit,
      value: pulse[key],
      placeholder: usual,
      put: (tables, value) => (tables.pulse[key] = value),
    });
  return [
    heading("Pulse"),
    !pulse.shape && hint("This radar sweeps, and its band is tapered. A frequency gives it a pulse."),
    pulse.samples
      ? hint("The pulse is the scenario's own list of samples.")
      : [
          pulse.shape &&
            sceneChoice({
              key: "shape",
              label: "Shape",
              options: SHAPES,
              value: pulse.shape,
              put: (tables, shape) => (tables.pulse.shape = shape),
            }),
          pulseNumber("frequency", "Frequency", "MHz", digits(state.scene.frequency / 1e6)),
        ],
    pulseNumber("window", "Window", "ns", digits(state.scene.window * 1e9)),
    heading("Antenna"),
    antennaChoice(antenna),
    !scan.height &&
      !scan.path?.length &&
      sceneNumber({
        key: "height",
        label: "Height",
        unit: "m",
        value: antenna.height,
        put: (tables, value) => (tables.antenna.height = value),
      }),
    "offset" in antenna &&
      sceneNumber({ key: "offset", label: "Offset", unit: "m", value: [antenna.offset].flat()[0], put: setOffset }),
    hint(
      "A line source is quickest. Along and across say how the electric field lies to the pipes. Dipoles have 3-D waves, and take longer.",
    ),
    heading("Line"),
    lineFields(scan),
    resolution(),
  ];
}

export function faultsForm() {
  const field = ([key, label, unit, step]) =>
    sceneNumber({
      key: `fault ${key}`,
      label,
      unit,
      step,
      optional: true,
      placeholder: "none",
      value: state.tables.faults[key] || null,
      put: ({ faults }, value) => (faults[key] = value),
    });
  return [
    heading("Noise and faults"),
    hint("A real radar adds these to the echoes. Noise, wow and clipping are shares of the direct wave's peak."),
    FAULTS.map(field),
    checkbox("Show them in the B-scan", state.view.faults, (faults) => setView({ faults })),
  ];
}
