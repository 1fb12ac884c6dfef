// What all plots share. Their margins are fixed, so that shapes can be drawn over them.
// Plotly reads its texts as markup, so names from the user are never given to it.

import { svg } from "./dom.js";
import { changed } from "./store.js";

export const MARGIN = { l: 52, r: 62, t: 8, b: 38 };
export const GREY = [
  [0, "#000"],
  [1, "#fff"],
];
export const RED_BLUE = [
  [0, "#08306b"],
  [0.25, "#4a90c9"],
  [0.5, "#f7f7f7"],
  [0.75, "#e0694f"],
  [1, "#7f0a1c"],
];
const FONT = { family: "system-ui, sans-serif", size: 11, color: "#1d2733" };

export const axis = (title, more = {}) => ({
  title: { text: title, standoff: 5, font: { size: 12 } },
  automargin: false,
  showgrid: false,
  zeroline: false,
  showline: true,
  mirror: true,
  linecolor: "#8b95a1",
  ticks: "outside",
  ticklen: 3,
  ...more,
});

export const heatmap = ({ x, y, rows }, title, more) => ({
  type: "heatmap",
  x,
  y,
  z: rows,
  zsmooth: "fast",
  hoverinfo: "none",
  colorbar: {
    title: { text: title, side: "right", font: FONT },
    thickness: 9,
    outlinewidth: 0.5,
    x: 1,
    xpad: 5,
    ypad: 0,
    tickfont: { size: 10 },
    nticks: 6,
  },
  ...more,
});

const drawn = new WeakMap();
const zooms = new WeakMap(); // by plot: the ranges that the user chose, and the `meta` of its layout at that time
const resizing = new ResizeObserver(changed);

// Draw what `figure` returns, unless the plot shows these `inputs` at this size already.
// A zoom lasts while the layout's `meta` stays. A double click ends it, or shows the ranges `whole` if there are any.
export function plot(element, inputs, figure) {
  const { clientWidth: width, clientHeight: height } = element;
  const zoom = zooms.get(element);
  const all = [width, height, zoom, ...inputs];
  const last = drawn.get(element);
  if (last?.length === all.length && last.every((input, at) => input === all[at])) return;
  drawn.set(element, all);
  const { traces, layout, whole, picture } = figure(width, height);
  if (zoom && zoom.meta === layout.meta && !layout.xaxis.fixedrange) {
    [layout.xaxis.range, layout.yaxis.range] = structuredClone(zoom.ranges);
  }
  element.whole = whole;
  const margin = { ...MARGIN, ...layout.margin, autoexpand: false };
  const config = {
    displaylogo: false,
    showTips: false,
    doubleClick: false,
    displayModeBar: picture ? "hover" : false,
    modeBarButtons: [["toImage"]],
    toImageButtonOptions: { filename: picture, scale: 2 },
  };
  Plotly.react(element, traces, { width, height, font: FONT, showlegend: false, ...layout, margin }, config);
  if (last) return;
  resizing.observe(element);
  const keep = (ranges) => {
    zooms.set(element, ranges && { ranges: structuredClone(ranges), meta: element.layout.meta });
    changed();
  };
  element.on("plotly_relayout", (changes) => {
    if (Object.keys(changes).some((key) => key.includes(".range")))
      keep([element.layout.xaxis.range, element.layout.yaxis.range]);
  });
  element.on("plotly_doubleclick", () =>
    keep(zooms.get(element)?.meta === element.layout.meta ? undefined : element.whole),
  );
}

// Return the conversions between a plot's values and its pixels, and the frame of its axes.
export function scaleOf(element) {
  const { width, height, margin, xaxis, yaxis } = element.layout;
  const frame = { x: margin.l, y: margin.t, width: width - margin.l - margin.r, height: height - margin.t - margin.b };
  const [[left, right], [bottom, top]] = [xaxis.range, yaxis.range];
  const perX = frame.width / (right - left);
  const perY = frame.height / (bottom - top);
  const at = ({ clientX, clientY }) => {
    const box = element.getBoundingClientRect();
    return [left + (clientX - box.left - frame.x) / perX, top + (clientY - box.top - frame.y) / perY];
  };
  const [x, y] = [(value) => frame.x + (value - left) * perX, (value) => frame.y + (value - top) * perY];
  return { frame, left, right, top, bottom, perX, perY, x, y, at };
}

export const pointsOf = (scale, points) => points.map(([x, y]) => `${scale.x(x)},${scale.y(y)}`).join(" ");

export function segment(scale, [x1, y1], [x2, y2], kind) {
  return svg("line", { class: kind, x1: scale.x(x1), y1: scale.y(y1), x2: scale.x(x2), y2: scale.y(y2) });
}

// Return shapes that are cut off at the frame of the axes.
export function withinFrame({ frame }, ...shapes) {
  return svg("svg", { ...frame, viewBox: `${frame.x} ${frame.y} ${frame.width} ${frame.height}` }, shapes);
}

// The ends of the pixels that have these centres.
export function spanOf(centres) {
  const [low, high] = [Math.min(...centres), Math.max(...centres)];
  const half = centres.length > 1 ? (high - low) / (centres.length - 1) / 2 : 0.5;
  return [low - half, high + half];
}
