// A hyperbola that is fitted by hand. Its rays are those of gprbed's focusing.

import { button, errorAt, heading, hint, numberField, tidy } from "./controls.js";
import { arrowStep, clamp, digits, followPointer, html, svg } from "./dom.js";
import { addMaterial, addTarget } from "./objects.js";
import { pointsOf } from "./plots.js";
import { edit, position, refuse, select, setView, state } from "./store.js";

const LIGHT = 299792458; // m/s
const SLOWEST = 0.02e9; // m/s
const NEAR = 0.1; // of a wavelength in air: a lower antenna's wave enters the ground right beneath it
const POINTS = 120;
const BISECTIONS = 24;
const LIMB_PIXELS = 55; // from the apex to the limb's handle

const permittivity = ({ velocity }) => (LIGHT / velocity) ** 2;

// Return where `isPast` turns true between two ends.
function bisect(low, high, isPast) {
  for (let step = 0; step < BISECTIONS; step++) {
    const middle = (low + high) / 2;
    if (isPast(middle)) high = middle;
    else low = middle;
  }
  return low;
}

// The time in s from an antenna to a point that lies `aside` of it and `depth` m down.
function oneWay(aside, depth, velocity) {
  const height = Math.max(state.scene.height, 0);
  const sineInAir = (entry) => entry / Math.hypot(entry, height);
  const sineInGround = (entry) => (aside - entry) / Math.hypot(aside - entry, depth);
  const isNear = height <= (NEAR * LIGHT) / state.scene.frequency;
  const entry = isNear ? 0 : bisect(0, aside, (place) => sineInAir(place) / LIGHT > sineInGround(place) / velocity);
  return Math.hypot(entry, height) / LIGHT + Math.hypot(aside - entry, depth) / velocity;
}

// The time in s of a bar's echo, with the antennas' middle `along` m from its centre.
function twoWay({ velocity, radius }, along, depth) {
  const half = state.scene.offset / 2;
  const [down, up] = [along - half, along + half].map((aside) => oneWay(Math.abs(aside), depth, velocity));
  return down + up - (2 * radius) / velocity;
}

// The depth in m of the centre of the bar whose echo has this apex.
const centreDepth = (fit) =>
  bisect(0, fit.time * fit.velocity + fit.radius, (depth) => twoWay(fit, 0, depth) > fit.time);

// Return the echo's time in s as a function of the antenna's x.
function curveOf(fit) {
  const depth = centreDepth(fit);
  return (x) => fit.time + twoWay(fit, x - fit.x, depth) - twoWay(fit, 0, depth);
}

const velocityThrough = (fit, x, time) => bisect(SLOWEST, LIGHT, (velocity) => curveOf({ ...fit, velocity })(x) < time);

function change(changes) {
  const rounded = Object.entries(changes).map(([key, value]) => [key, Number(value.toPrecision(4))]);
  setView({ hyperbola: { ...state.view.hyperbola, ...Object.fromEntries(rounded) } });
}

function handle(scale, label, [x, time], onMove, onStep) {
  return svg("circle", {
    class: "handle",
    cx: scale.x(x),
    cy: scale.y(time * 1e9),
    r: 5.5,
    tabindex: 0,
    role: "button",
    "aria-label": label,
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
  const reach = Math.min(
    scale.right - scale.left,
    (scale.bottom * 1e-9 * fit.velocity) / 2 + Math.abs(state.scene.offset),
  );
  const places = Array.from({ length: POINTS + 1 }, (_, at) => fit.x + reach * ((2 * at) / POINTS - 1));
  const side = fit.x > (scale.left + scale.right) / 2 ? -1 : 1;
  const limb = fit.x + side * Math.min(LIMB_PIXELS / scale.perX, reach / 2);
  const timeAt = curveOf(fit);
  const moveApex = (x, time) => change({ x, time });
  return svg(
    "g",
    { "data-key": "hyperbola" },
    svg("polyline", {
      class: "hyperbola",
      points: pointsOf(
        scale,
        places.map((x) => [x, timeAt(x) * 1e9]),
      ),
    }),
    handle(scale, "Hyperbola's apex", [fit.x, fit.time], moveApex, (right, down) =>
      moveApex(fit.x + right / scale.perX, Math.max(fit.time + (down / scale.perY) * 1e-9, 0)),
    ),
    handle(
      scale,
      "Hyperbola's limb",
      [limb, timeAt(limb)],
      (x, time) => change({ velocity: velocityThrough(fit, x, time) }),
      (right, down) => change({ velocity: clamp(fit.velocity + (side * right - down) * 1e6, SLOWEST, LIGHT) }),
    ),
  );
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
  return numberField({
    key: `fit ${key}`,
    label,
    unit,
    value: state.view.hyperbola[key],
    take,
    step: key === "time" ? null : 0.001,
  });
}

export function hyperbolaForm() {
  const fit = state.view.hyperbola;
  const start = () =>
    change({ x: state.scene.line[position()], time: state.scene.window / 3, velocity: 0.1e9, radius: 0 });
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
    html(
      "div",
      { class: "actions" },
      button("Put it into the scene", () => putIntoScene(fit), {
        title: "Add a bar there, and give the top layer this velocity",
      }),
      button("Remove", () => setView({ hyperbola: null })),
    ),
    errorAt("fit"),
  ];
}
