// The dialog that writes the work into the folder.

import { button, failure, hint, menu, note } from "./controls.js";
import { byId, html, render } from "./dom.js";
import { request } from "./link.js";
import { changed, position, sendView, state } from "./store.js";

const PICTURES = [".png", ".svg", ".pdf"];
// By kind: its title, what it holds, what follows the scene's name, and its extensions. A folder has none.
const KINDS = {
  scenario: ["Scenario", "For this page and every gprbed command.", "", [".toml"]],
  program: ["Python program", "It builds this scene, scans it and shows the B-scan.", "", [".py"]],
  "gprmax-trace": ["gprMax input, one trace", "A folder with the models of the chosen position.", "-gprmax", []],
  "gprmax-line": ["gprMax input, all traces", "Models for each position. It may take minutes.", "-gprmax-line", []],
  traces: [
    "Traces",
    "With any noise that is shown, before background removal and gain.",
    "",
    [".sgy", ".dzt", ".csv", ".mat", ".nc"],
  ],
  touchstone: ["Touchstone files", "A folder with the ideal sweep of each position.", "-sweeps", []],
  dataset: ["Dataset", "The folder that gprbed simulate writes.", "-data", []],
  bscan: ["Picture of the B-scan", "After background removal and gain.", "-bscan", PICTURES],
  section: ["Picture of the section", "The ground, the targets and the line.", "-section", PICTURES],
  film: ["Film of the wave", "A folder with a GIF and its values, for the chosen position.", "-film", []],
};
const dialog = byId("save");
const form = { kind: "scenario", name: "", outcome: null, isBusy: false };

function change(changes) {
  Object.assign(form, { outcome: null }, changes);
  changed();
}

function choose(kind) {
  const [, , ending, [extension = ""]] = KINDS[kind];
  const stem = state.scene.name.replace(/[^\p{L}\p{N}_ -]/gu, "_");
  change({ kind, name: stem + ending + extension });
}

export function showSave() {
  if (!form.isBusy) choose(form.kind);
  dialog.showModal();
  requestAnimationFrame(() => dialog.querySelector("[type=text]").focus());
}

const extensionOf = (name) => KINDS[form.kind][3].find((extension) => name.toLowerCase().endsWith(extension));

async function save(consent) {
  const [usual = ""] = KINDS[form.kind][3];
  const typed = form.name.trim();
  change({ isBusy: true, name: /\.[a-z]\w*$/i.test(typed) || !typed ? typed : typed + usual });
  await sendView();
  const { result, error } = await request("save", { kind: form.kind, name: form.name, consent, position: position() });
  change({ isBusy: false, outcome: { ...result, error, consent } });
  if (!dialog.open && !result?.written) dialog.showModal();
}

function outcome() {
  if (form.isBusy) return note(`Writing ${form.name}… You can close this and go on working.`);
  const { error, question, written, warnings = [] } = form.outcome ?? {};
  return [
    error && failure(error),
    question && html("p", { class: "note", role: "alert" }, question),
    written && html("p", { class: "done", role: "status" }, `Saved ${written}`),
    warnings.map(note),
  ];
}

export function paintSaving() {
  if (!dialog.open) return;
  const extensions = KINDS[form.kind][3];
  const kind = ([name, [title, text]]) =>
    html(
      "label",
      {},
      html("input", {
        type: "radio",
        name: "kind",
        checked: form.kind === name,
        disabled: form.isBusy,
        onchange: () => choose(name),
      }),
      html("b", {}, title),
      html("span", { class: "quiet" }, text),
    );
  const setExtension = (extension) => change({ name: form.name.replace(/\.\w+$/, "") + extension });
  const oninput = ({ target }) => change({ name: target.value });
  const onkeydown = ({ key }) => key === "Enter" && !form.isBusy && save(0);
  render(
    dialog,
    html("h2", {}, "Save"),
    html("div", { class: "kinds", role: "radiogroup", "aria-label": "What to save" }, Object.entries(KINDS).map(kind)),
    html(
      "div",
      { class: "naming" },
      html("label", { for: "save-name" }, "Name"),
      html("input", { id: "save-name", type: "text", class: "grows", value: form.name, oninput, onkeydown }),
      extensions.length > 1 &&
        menu(
          extensions.map((each) => [each, each]),
          extensionOf(form.name) ?? "",
          setExtension,
          { "aria-label": "Format" },
        ),
    ),
    hint(`It goes into ${state.folder}.`),
    html("div", { "data-key": "outcome" }, outcome()),
    html(
      "div",
      { class: "actions" },
      form.outcome?.question && button("Replace it", () => save(form.outcome.consent + 1), { "data-key": "replace" }),
      button("Close", () => dialog.close()),
      button("Save", () => save(0), { class: "primary", disabled: form.isBusy }),
    ),
  );
}
