// The page's start: its header, the keys that work everywhere, and the link to the server.

import { askForAnalyses } from "./analyses.js";
import { paintBscan } from "./bscan.js";
import { button } from "./controls.js";
import { byId, html, render } from "./dom.js";
import { paintFindings } from "./findings.js";
import { connect } from "./link.js";
import { copySelected, deleteSelected } from "./objects.js";
import { paintOpening, showOpen } from "./opening.js";
import { paintPanel } from "./panel.js";
import { paintSaving, showSave } from "./saving.js";
import { paintSection } from "./section.js";
import { changed, command, onChange, receive, state } from "./store.js";
import { paintTrace } from "./trace.js";

const undo = () => command("section", "undo");
const redo = () => command("section", "redo");

function paintHeader() {
  const { name, saved, canUndo, canRedo } = state.scene;
  document.title = `${name} – gprbed workbench`;
  render(
    byId("header"),
    html("img", { src: new URL("icon.svg", import.meta.url), width: 24, height: 24, alt: "" }),
    html("h1", {}, "gprbed workbench"),
    html("span", { class: "name cut" }, name),
    html("span", { class: "quiet grows cut" }, !saved && "· edited"),
    button("Undo", undo, { disabled: !canUndo, title: "Ctrl+Z" }),
    button("Redo", redo, { disabled: !canRedo, title: "Ctrl+Y" }),
    button("Open…", showOpen, { title: "Ctrl+O" }),
    button("Save…", showSave, { class: "primary", title: "Ctrl+S" }),
    button("Help", () => byId("help").showModal()),
  );
}

function actionFor({ key, ctrlKey, metaKey, shiftKey, target }) {
  const isTyping = target.isBeingTyped;
  if (ctrlKey || metaKey) {
    const steps = isTyping ? {} : { z: shiftKey ? redo : undo, y: redo };
    return { ...steps, o: showOpen, s: showSave, d: () => copySelected("section") }[key.toLowerCase()];
  }
  if (key === "Escape") return () => Object.assign(state, { tool: null, error: null });
  const isDeleting = (key === "Delete" || key === "Backspace") && !target.matches("input, select");
  return (
    isDeleting &&
    (target.closest(".target, .boundary, .objects") || target === document.body) &&
    (() => deleteSelected("section"))
  );
}

addEventListener("keydown", (event) => {
  const isFree = state.scene && !state.isDragging && !document.querySelector("dialog[open], main[inert]");
  const action = isFree && actionFor(event);
  if (!action) return;
  event.preventDefault();
  action();
  changed();
});

// A field that is being typed in is taken before a press elsewhere changes the selection.
addEventListener(
  "pointerdown",
  ({ target }) => {
    if (document.activeElement.isBeingTyped && target !== document.activeElement) document.activeElement.blur();
  },
  true,
);

function onLost() {
  byId("lost").hidden = false;
  for (const part of document.querySelectorAll("header, main")) part.inert = true;
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
}

onChange(
  askForAnalyses,
  paintHeader,
  paintBscan,
  paintSection,
  paintPanel,
  paintFindings,
  paintTrace,
  paintOpening,
  paintSaving,
);
connect(receive, onLost);
