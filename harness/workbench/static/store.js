// What the page knows, and every way to change it. After each change the whole page is brought up to date.

import { clamp } from "./dom.js";
import { request, withRows } from "./link.js";

const VIEW_DELAY = 40; // ms between two views that are sent while a slider moves

export const state = {
  scene: null, // the server's last description of the scene
  accepted: null, // the tables of the last good scene
  tables: null, // those that are shown, which run ahead of the server
  pending: 0, // changes that the server has not answered
  isDragging: false,
  bscan: null,
  measured: null,
  failure: null,
  error: null, // the key of the control whose change was refused, the cause, and what was typed
  tool: null,
  view: {
    left: "ground",
    panel: "scene",
    selected: null,
    position: null,
    background: "none",
    gain: 0,
    contrast: 0,
    faults: true,
    field: "total",
    imageOf: "simulation",
    usesFit: false,
    under: false,
    blend: 70,
    sameAxes: false,
    shiftX: 0,
    shiftTime: 0,
    hyperbola: null,
  },
};

const painters = [];
let isScheduled = false;

export const onChange = (...functions) => painters.push(...functions);

export function changed() {
  if (isScheduled) return;
  isScheduled = true;
  requestAnimationFrame(() => {
    isScheduled = false;
    if (state.scene) for (const paint of painters) paint();
  });
}

function settle() {
  if (!state.pending && !state.isDragging) state.tables = state.accepted;
  changed();
}

export function receive(message) {
  if (message.type === "start") {
    Object.assign(state.view, message.view);
    Object.assign(state, { folder: message.folder, builtins: message.builtins });
  } else if (message.type === "scene") {
    const old = state.scene?.ground;
    const isSame = old?.values === message.ground.values && String(state.scene.extent) === String(message.extent);
    state.scene = { ...message, ground: isSame ? old : withRows(message.ground) };
    if (!message.draft || !state.accepted) state.accepted = message.tables;
  } else if (message.type === "bscan") {
    state.bscan = withRows(message);
  } else if (message.type === "measured") {
    state.measured = message.file && withRows(message.file);
  } else if (message.type === "failure") {
    state.failure = message;
  }
  settle();
}

export function refuse(key, cause, typed) {
  const origin = `${state.scene.name}: `;
  state.error = { key, cause: cause.startsWith(origin) ? cause.slice(origin.length) : cause, typed };
  changed();
}

// Ask the server to change the scene. If it refuses, the cause is shown at the control that has this key.
export async function command(key, type, details, typed) {
  state.error = null;
  state.pending++;
  changed();
  const reply = await request(type, details);
  state.pending--;
  if (reply.error) refuse(key, reply.error, typed);
  settle();
  return reply;
}

// Change a copy of the tables by `change`, show it at once, and send it.
export function edit(key, change, typed) {
  const tables = structuredClone(state.tables);
  change(tables);
  state.tables = tables;
  return command(key, "edit", { tables }, typed);
}

let draft = null; // the tables that the server is working on in the middle of a drag

// Show the tables of a drag. The next are sent when these have their picture, so that pictures keep coming.
export async function showDraft(tables) {
  Object.assign(state, { tables, isDragging: true });
  changed();
  if (draft) return;
  while (state.isDragging && draft !== state.tables) {
    draft = state.tables;
    const { error } = await request("draft", { tables: draft });
    if (state.isDragging) state.error = null;
    if (state.isDragging && error) refuse("section", error);
    changed();
  }
  draft = null;
}

export function endDrag(isCompleted) {
  if (!state.isDragging) return;
  state.isDragging = false;
  if (!isCompleted) state.tables = state.accepted;
  command("section", "edit", { tables: state.tables });
}

let viewTimer = null;

export async function sendView() {
  clearTimeout(viewTimer);
  viewTimer = null;
  const { error } = await request("view", { view: state.view });
  if (error) refuse("view", error);
}

export function setView(changes) {
  Object.assign(state.view, changes);
  if (state.error?.key === "view") state.error = null;
  viewTimer ??= setTimeout(sendView, VIEW_DELAY);
  changed();
}

addEventListener("pagehide", () => viewTimer && sendView());

export function select(table, name) {
  const { selected, panel } = state.view;
  if (selected?.table === table && selected.name === name && panel === "scene") return;
  setView({ selected: { table, name }, panel: "scene" });
}

export const named = (entries, name) => entries.find((entry) => entry.name === name);

export function selection(tables = state.tables) {
  const { selected } = state.view;
  return selected && named(tables[selected.table], selected.name);
}

export const nearest = (values, value) =>
  values.reduce((best, each, at) => (Math.abs(each - value) < Math.abs(values[best] - value) ? at : best), 0);

// The number of the chosen trace.
export function position() {
  const count = state.scene.line.length;
  return clamp(state.view.position ?? Math.floor(count / 2), 0, count - 1);
}

export const choosePosition = (x) => setView({ position: nearest(state.scene.line, x) });

// Whether the B-scan is that of the scene which is shown.
export const isCurrent = () => !state.pending && state.bscan?.revision === state.scene.revision;

export const isSolved = () => isCurrent() && state.bscan.full && !state.isDragging;
