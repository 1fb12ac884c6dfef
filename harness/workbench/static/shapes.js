// The geometry of targets in the section. Points here are [x, depth], while the scenario's heights point up.

import { tidy } from "./controls.js";

const ROUND_POINTS = 48;
const MOST_CORNERS = 14; // of a shape that is drawn freehand

const isPlan = (target) => target.shape === "polygon" && target.z; // a 3-D prism, whose corners are its plan
const isRound = (target) => target.radius && (target.centre.length === 2 || (target.axis ?? "y") === "y");
const rectangle = ([x, depth], width, height) =>
  [
    [-1, -1],
    [1, -1],
    [1, 1],
    [-1, 1],
  ].map(([right, down]) => [x + (right * width) / 2, depth + (down * height) / 2]);

export function boundsOf(points) {
  const [xs, depths] = [points.map(([x]) => x), points.map(([, depth]) => depth)];
  return { left: Math.min(...xs), right: Math.max(...xs), top: Math.min(...depths), bottom: Math.max(...depths) };
}

export function centreOf(target) {
  if (target.centre) return [target.centre[0], -target.centre.at(-1)];
  const { left, right, top, bottom } = boundsOf(outlineOf(target));
  return [(left + right) / 2, (top + bottom) / 2];
}

export function circle([x, depth], radius) {
  const angles = Array.from({ length: ROUND_POINTS }, (_, at) => (2 * Math.PI * at) / ROUND_POINTS);
  return angles.map((angle) => [x + radius * Math.cos(angle), depth + radius * Math.sin(angle)]);
}

export function outlineOf(target) {
  if (isPlan(target)) {
    const { left, right } = boundsOf(target.vertices);
    return rectangle([(left + right) / 2, -(target.z[0] + target.z[1]) / 2], right - left, target.z[1] - target.z[0]);
  }
  if (target.shape === "polygon") return target.vertices.map(([x, height]) => [x, -height]);
  const centre = centreOf(target);
  if (isRound(target)) return circle(centre, target.radius);
  if (target.shape === "box") return rectangle(centre, target.size[0], target.size.at(-1));
  if (target.shape === "plate") {
    const tilt = (target.tilt * Math.PI) / 180;
    const [cos, sin] = [Math.cos(tilt), Math.sin(tilt)];
    const level = rectangle([0, 0], target.width, target.thickness);
    return level.map(([x, depth]) => [centre[0] + x * cos + depth * sin, centre[1] - x * sin + depth * cos]);
  }
  const sides = [target.length ?? 1e3, 2 * target.radius]; // a 3-D cylinder that lies in the section
  return rectangle(centre, ...(target.axis === "x" ? sides : sides.reverse()));
}

const sum = (first, second) => Number((first + second).toFixed(9));

export function move(target, right, down) {
  if (target.centre) {
    target.centre[0] = sum(target.centre[0], right);
    target.centre[target.centre.length - 1] = sum(target.centre.at(-1), -down);
    return;
  }
  target.vertices = target.vertices.map(([x, y]) => [sum(x, right), isPlan(target) ? y : sum(y, -down)]);
  if (isPlan(target)) target.z = target.z.map((height) => sum(height, -down));
}

function setRadius(target, radius) {
  if (target.wall >= radius) target.wall = tidy(radius / 2);
  target.radius = radius;
}

export function enlarge(target, factor) {
  const times = (length) => Number((length * factor).toPrecision(3));
  if (target.radius) setRadius(target, times(target.radius));
  else if (target.size) target.size = target.size.map(times);
  else if (target.width) target.width = times(target.width);
  else {
    const { left, right, top, bottom } = boundsOf(target.vertices);
    const middle = [(left + right) / 2, (top + bottom) / 2];
    target.vertices = target.vertices.map((corner) =>
      corner.map((v, axis) => sum(middle[axis], times(v - middle[axis]))),
    );
  }
}

// Return a target's handles. Each lies `at` a point, is drawn `aside` of it, and can `pull` a copy of the target.
export function handlesOf(target, least) {
  const [x, depth] = centreOf(target);
  const grown = (length, change) => Math.max(sum(length, change), least);
  if (target.radius) {
    const pull = (copy, right) => setRadius(copy, grown(copy.radius, right));
    return isRound(target) ? [{ at: [x + target.radius, depth], aside: [1, 0], pull }] : [];
  }
  if (target.shape === "plate") {
    const pull = (copy, right) => (copy.width = grown(copy.width, 2 * right));
    return [{ at: outlineOf(target)[1], aside: [1, 0], pull }];
  }
  if (target.shape === "box") {
    return rectangle([0, 0], 2, 2).map(([side, level], corner) => ({
      at: outlineOf(target)[corner],
      aside: [side * 0.6, level * 0.6],
      pull(copy, right, down) {
        const [width, height] = [copy.size[0], copy.size.at(-1)];
        copy.size[0] = grown(width, side * right);
        copy.size[copy.size.length - 1] = grown(height, level * down);
        move(copy, (side * (copy.size[0] - width)) / 2, (level * (copy.size.at(-1) - height)) / 2);
      },
    }));
  }
  if (isPlan(target) || target.vertices.length > 4 * MOST_CORNERS) return [];
  return outlineOf(target).map((at, corner) => ({
    at,
    aside: [0, 0],
    pull: (copy, right, down) => (copy.vertices[corner] = [sum(at[0], right), -sum(at[1], down)]),
  }));
}

function freehand(path, size) {
  const [x, depth] = path[0];
  const every = Math.ceil(path.length / MOST_CORNERS);
  const corners = path.filter((_, at) => at % every === 0);
  const triangle = [
    [x - size, depth + size],
    [x + size, depth + size],
    [x, depth - size],
  ];
  return (corners.length > 2 ? corners : triangle).map(([along, down]) => [tidy(along), -tidy(down)]);
}

// Return the target that a tool draws along a path of the pointer. A path of one point gives one of the usual `size`.
export function drawnTarget(tool, path, size, isSolid) {
  const [[x, depth], [endX, endDepth]] = [path[0], path.at(-1)];
  const point = (along, down) => (isSolid ? [tidy(along), 0, -tidy(down)] : [tidy(along), -tidy(down)]);
  const radius = Number(Math.hypot(endX - x, endDepth - depth).toPrecision(2)) || size;
  if (tool === "bar") return { shape: "cylinder", centre: point(x, depth), radius, material: "metal" };
  if (tool === "pipe") {
    return { shape: "pipe", centre: point(x, depth), radius, wall: tidy(radius / 10), material: "pvc", fill: "water" };
  }
  if (tool === "shape") return { shape: "polygon", vertices: freehand(path, 2 * size), material: "air" };
  const [width, height] = [tidy(Math.abs(endX - x)) || 4 * size, tidy(Math.abs(endDepth - depth)) || 2 * size];
  const centre = point((x + endX) / 2, (depth + endDepth) / 2);
  return { shape: "box", centre, size: isSolid ? [width, width, height] : [width, height], material: "air" };
}
