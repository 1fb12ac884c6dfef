// The film of the wave and the migrated image. Each is asked for while its tab is open, once the scene is solved.

import { request, rowsOf, unpacked, withRows } from "./link.js";
import { changed, isSolved, position, sendView, state } from "./store.js";

const FRAME_MILLISECONDS = 70;
const REST_MILLISECONDS = 200; // for which a choice must stand before the work starts

// `key` says what is wanted, and `resultKey` what the `result` or the `error` belongs to.
export const film = { frame: 0, isPlaying: !matchMedia("(prefers-reduced-motion)").matches };
export const image = {};

function want(analysis, type, details, parts, prepare) {
  const key = JSON.stringify([details, parts]);
  if (analysis.key === key) return;
  analysis.key = key;
  setTimeout(async () => {
    if (analysis.key !== key) return;
    await sendView();
    const { result, error, outdated } = await request(type, details);
    if (analysis.key !== key) return;
    if (outdated) analysis.key = null;
    else Object.assign(analysis, { resultKey: key, error, result: result && prepare(result) });
    changed();
  }, REST_MILLISECONDS);
}

export const isOfMeasured = () => state.view.imageOf === "measured" && Boolean(state.measured);

export function isFresh(analysis) {
  const isOfScene = analysis === film || !isOfMeasured();
  return Boolean(analysis.key) && analysis.resultKey === analysis.key && (!isOfScene || isSolved());
}

function preparedFilm(result) {
  for (const field of Object.values(result.fields)) field.values = unpacked(field.values, Int8Array);
  film.frame = 0;
  return result;
}

export function askForAnalyses() {
  const { view, scene, measured } = state;
  if (view.left === "wave" && isSolved()) want(film, "film", { position: position() }, scene.revision, preparedFilm);
  if (view.left === "image" && (isOfMeasured() || isSolved())) {
    const velocity = view.usesFit && view.hyperbola ? view.hyperbola.velocity : null;
    const source = isOfMeasured() ? [measured.name, measured.reading] : [scene.revision, view.faults];
    want(image, "image", { measured: isOfMeasured(), velocity }, source, withRows);
  }
}

// The chosen field at the film's present moment. Without targets there are no echoes of theirs.
export function filmFrame() {
  const { x, y, fields } = film.result;
  const { values, limit } = fields[state.view.field] ?? fields.total;
  const size = x.length * y.length;
  const levels = values.subarray(film.frame * size, (film.frame + 1) * size);
  return {
    x,
    y,
    limit,
    rows: rowsOf(
      Float32Array.from(levels, (level) => (level * limit) / 127),
      x.length,
    ),
  };
}

// The film's present time in ns, if it is shown.
export const filmTime = () =>
  state.view.left === "wave" && isFresh(film) ? film.result?.times[film.frame] : undefined;

setInterval(() => {
  if (!state.scene || !film.isPlaying || filmTime() === undefined || document.hidden) return;
  film.frame = (film.frame + 1) % film.result.times.length;
  changed();
}, FRAME_MILLISECONDS);
