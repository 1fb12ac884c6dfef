// The words under the section: why each echo can be seen or not, what the image found, or what the measured file is.

import { film, image, isFresh } from "./analyses.js";
import { hint, note } from "./controls.js";
import { byId, counted, digits, html, render, sentence } from "./dom.js";
import { leftView } from "./section.js";
import { isSolved, state } from "./store.js";

const LOOKS = { visible: "good", faint: "care", early: "care", masked: "care" };

const row = (name, look, verdict, text) =>
  html(
    "li",
    {},
    html("b", { class: "cut", title: name }, name),
    html("span", { class: `chip ${look}` }, verdict),
    html("span", {}, text),
  );

function echoes() {
  const { bscan, scene, tables } = state;
  const notes = [...new Set([...scene.notes, ...(isSolved() ? bscan.warnings : [])])];
  if (leftView() === "wave" && isFresh(film) && film.result?.standIn) {
    notes.unshift("The film is that of a line source along the targets, in place of this antenna.");
  }
  const kept =
    scene.kept.length > 0 &&
    hint(`The scenario has ${counted(scene.kept.length, "more setting")}, which the tab Keys lists.`);
  if (!tables.targets.length)
    return [notes.map(note), hint("There is no target. Draw one above, and its echo is explained here."), kept];
  if (!isSolved()) return [notes.map(note), hint("The echoes are judged in the full picture.")];
  const worstFirst = bscan.echoes.toSorted((a, b) => (a.verdict === "visible") - (b.verdict === "visible"));
  const rows = worstFirst.map(({ name, verdict, reason }) => row(name, LOOKS[verdict] ?? "bad", verdict, reason));
  return [notes.map(note), bscan.unexplained && note(bscan.unexplained), html("ul", { class: "findings" }, rows), kept];
}

function found() {
  if (!isFresh(image) || !image.result) return null;
  const { targets, velocity, trusted, doubts, warnings } = image.result;
  const rows = targets.map(({ x, depth, depths, confidence, doubts: own }, number) => {
    const interval = depths ? ` (95%: ${digits(depths[0], 2)} to ${digits(depths[1], 2)} m)` : "";
    const text = [`x ${x.toFixed(3)} m, top ${digits(depth)} m deep${interval}.`, ...own.map(sentence)].join(" ");
    const sureness = confidence == null ? "found" : `${Math.floor(Math.min(confidence * 100, 99))}% sure`;
    return row(String(number + 1), own.length || confidence < 0.9 ? "care" : "good", sureness, text);
  });
  const speed = velocity ? `, at a velocity of ${digits(velocity / 1e9)} m/ns` : "";
  return [
    html(
      "p",
      { class: trusted ? "done" : "error" },
      `${trusted ? "Trusted" : "Not trusted"}: ${counted(targets.length, "target")}${speed}.`,
    ),
    [...new Set([...doubts, ...warnings])].map(note),
    html("ul", { class: "findings" }, rows),
  ];
}

function measured() {
  const { shape, frequency, offset, placed, thinned, warnings } = state.measured;
  const facts = [
    `${shape[0]} traces of ${shape[1]} samples`,
    frequency && `${digits(frequency / 1e6)} MHz`,
    offset && `an offset of ${digits(offset)} m`,
  ];
  return [
    html("p", {}, `The file has ${facts.filter(Boolean).join(", ")}.`),
    !placed && note("It gives no positions. To compare or fit it, open it again with the step between its traces."),
    warnings.map(note),
    hint(
      "Raw traces lose their wow, and get their time zero from the direct wave. Background and gain are set above the B-scan; the median trace stands for the bare ground.",
      thinned && " The picture leaves out some traces or samples.",
    ),
    state.scene.notes.map(note),
  ];
}

export function paintFindings() {
  const parts = { image: ["What the image shows", found], measured: ["The measured file", measured] };
  const [title, content] = parts[leftView()] ?? ["Can the echoes be seen?", echoes];
  render(byId("findings-title"), title);
  render(byId("findings"), content());
}
