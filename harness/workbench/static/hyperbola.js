// A hyperbola that is fitted by hand. Its rays are straight in the ground, and cross the air upright.

import { button, errorAt, heading, hint, numberField, tidy } from "./controls.js";
import { arrowStep, clamp, digits, followPointer, html, svg } from "./dom.js";
import { addMaterial, addTarget } from "./objects.js";
import { pointsOf } from "./plots.js";
import { edit, position, refuse, select, setView, state } from "./store.js";

const LIGHT = 299792458; // m/s
const SLOWEST = 0.02e9; // m/s
const POINTS = 120;
const LIMB_PIXELS = 55; // from the apex to the limb's handle

const airTime = () => (2 * Math.max(state.scene.height, 0)) / LIGHT;
const permittivity = ({ velocity }) => (LIGHT / velocity) ** 2;

// The depth in m of the centre of the bar whose echo has this apex.
function centreDepth({ time, velocity, radius }) {
  const slant = (Math.max(time - airTime(), 0) * velocity) / 2 + radius;
  return Math.sqrt(Math.max(slant ** 2 - (state.scene.offset / 2) ** 2, 0));
}

// The echo's time in s with the antenna at x.
function timeAt(fit, x) {
  const [depth, half] = [centreDepth(fit), state.scene.offset / 2];
  const path = (along) => Math.hypot(along - half, depth) + Math.hypot(along + half, depth);
  return fit.time + (path(x - fit.x) - path(0)) / fit.velocity;
}

// The velocity at which the hyperbola passes through a point, by bisection.
function velocityThrough(fit, x, time) {
  let [low, high] = [SLOWEST, LIGHT];
  while (high - low > 1e4) {
    const velocity = (low + high) / 2;
    if (timeAt({ ...fit, velocity }, x) > time) low = velocity;
    else high = velocity;
  }
  return low;
}

function change(changes) {
  const rounded = Object.entries(changes).map(([key, value]) => [key, Number(value.toPrecision(4))]);
  setView({ hyperbola: { ...state.view.hyperbola, ...Object.fromEntries(rounded) } });
}

function handle(scale, label, [x, time], onMove, onStep) {
  return svg("circle", {
    class: "handle", cx: scale.x(x), cy: scale.y(time * 1e9), r: 5.5, tabindex: 0, role: "button", "aria-label": label,
    onpointerdown: () =>
      followPointer((moved) => {
        const [place, nanoseconds] = scale.at(moved);
        onMove(clamp(place, scale.left, scale.right), clamp(nanoseconds, 0, scale.bottom) * 1e-9);
      }),
    onkeydown(event) {
      const step = arrowStep(event);
      if (step) onStep(...step);
    },
  });
}

export function hyperbolaShapes(scale) {
  const fit = state.view.hyperbola;
  if (!fit) return null;
  const reach = Math.min(scale.right - scale.left, (scale.bottom * 1e-9 * fit.velocity) / 2 + Math.abs(state.scene.offset));
  const places = Array.from({ length: POINTS + 1 }, (_, at) => fit.x + reach * ((2 * at) / POINTS - 1));
  const side = fit.x > (scale.left + scale.right) / 2 ? -1 : 1;
  const limb = fit.x + side * Math.min(LIMB_PIXELS / scale.perX, reach / 2);
  const moveApex = (x, time) => change({ x, time });
  return svg("g", { "data-key": "hyperbola" },
    svg("polyline", { class: "hyperbola", points: pointsOf(scale, places.map((x) => [x, timeAt(fit, x) * 1e9])) }),
    handle(scale, "Hyperbola's apex", [fit.x, fit.time], moveApex, (right, down) =>
      moveApex(fit.x + right / scale.perX, Math.max(fit.time + (down / scale.perY) * 1e-9, 0))),
    handle(scale, "Hyperbola's limb", [limb, timeAt(fit, limb)],
      (x, time) => change({ velocity: velocityThrough(fit, x, time) }),
      (right, down) => change({ velocity: clamp(fit.velocity + (side * right - down) * 1e6, SLOWEST, LIGHT) })));
}

function putIntoScene(fit) {
  edit("fit", (tables) => {
    const [top] = tables.layers;
    const sigma = tables.materials.find(({ name }) => name === top?.material)?.sigma ?? 0.005;
    const material = addMaterial(tables, { name: "fitted", eps_r: Number(permittivity(fit).toFixed(2)), sigma });
    if (top) top.material = material;
    else tables.layers.push({ name: "ground", material });
    const radius = fit.radius || Number((fit.velocity / state.scene.frequency / 15).toPrecision(1));
    const centre = [fit.x, -tidy(Number((centreDepth(fit) - fit.radius).toPrecision(3)) + radius)];
    select("targets", addTarget(tables, "bar", { shape: "cylinder", centre, radius, material: "metal" }));
  });
}

function field(key, label, unit, least, most, range) {
  const take = (value, typed) => {
    if (value < least || value > most) return refuse(`fit ${key}`, `this must be ${range}`, typed);
    state.error = null;
    change({ [key]: value });
  };
  return numberField({ key: `fit ${key}`, label, unit, value: state.view.hyperbola[key], take, step: key === "time" ? null : 0.001 });
}

export function hyperbolaForm() {
  const fit = state.view.hyperbola;
  const start = () => change({ x: state.scene.line[position()], time: state.scene.window / 3, velocity: 0.1e9, radius: 0 });
  if (!fit) {
    return [
      heading("Hyperbola"),
      hint("The shape of an echo gives the ground's velocity and the target's depth."),
      html("div", { class: "actions" }, button("Fit a hyperbola", start)),
    ];
  }
  const top = Math.max(centreDepth(fit) - fit.radius, 0);
  return [
    heading("Hyperbola"),
    hint("Drag its apex onto an echo, and then its other handle onto the echo's limb."),
    field("x", "Apex at x", "m", -Infinity, Infinity),
    field("time", "Apex at time", "ns", 0, Infinity, "at least 0"),
    field("velocity", "Velocity", "m/ns", SLOWEST, LIGHT, "from 0.02 to 0.299 m/ns"),
    field("radius", "Bar's radius", "m", 0, Infinity, "at least 0"),
    html("p", { class: "done", id: "fit" }, `Top ${digits(top)} m deep, permittivity ${digits(permittivity(fit))}`),
    hint("It takes the antenna's offset and height from the Radar tab."),
    html("div", { class: "actions" },
      button("Put it into the scene", () => putIntoScene(fit), { title: "Add a bar there, and give the top layer this velocity" }),
      button("Remove", () => setView({ hyperbola: null }))),
    errorAt("fit"),
  ];
}
