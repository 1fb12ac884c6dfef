// The dialog that opens scenarios, gprMax models and measured files.

import { button, errorAt, heading, hint, numberField } from "./controls.js";
import { byId, html, render } from "./dom.js";
import { request } from "./link.js";
import { changed, command, refuse, setView, state } from "./store.js";

const SUGGESTED = [
  "rebar",
  "utilities",
  "road-voids",
  "buried-cylinder",
  "buried-mine",
  "layered-pavement",
  "bowtie-bscan",
];
const dialog = byId("open");
let listing = { folder: ".", folders: [], files: [], aside: [] };
let reading = {};
let opening = null;

async function list(folder) {
  const { result, error } = await request("list", { folder });
  if (error) refuse("open", error);
  listing = result ?? { ...listing, folder: "." };
  changed();
}

export function showOpen() {
  state.error = null;
  reading = {};
  dialog.showModal();
  list(listing.folder);
}

async function open(name) {
  opening = name;
  const { result } = await command("open", "open", { name, reading });
  opening = null;
  if (!result) return;
  dialog.close();
  if (result.measured)
    setView({ left: "measured", panel: "compare", shiftX: 0, shiftTime: 0, sameAxes: false, under: false });
  else setView({ left: "ground", panel: "scene", selected: null, position: null });
}

const entry = (label, onclick, attributes) => html("li", {}, button(label, onclick, attributes));
const twoLines = (title, text, name) =>
  entry([html("b", {}, title), html("span", { class: "quiet" }, text)], () => open(name), { class: "two-lines" });

function files() {
  const { folder, folders, more } = listing;
  const cut = (text) => html("span", { class: "cut" }, text);
  const path = (name) => (folder === "." ? name : `${folder}/${name}`);
  return [
    folder !== "." && entry("↑ up", () => list(`${folder}/..`)),
    folders.map((name) => entry(html("b", { class: "cut" }, `${name}/`), () => list(path(name)))),
    listing.files.map((name) => entry(cut(name), () => open(path(name)))),
    more > 0 && html("li", {}, hint(`${more} more are not listed.`)),
    !folders.length &&
      !listing.files.length &&
      html("li", {}, hint("This folder is empty. Copy scenarios, gprMax models or measured files into it.")),
  ];
}

function readingField(key, label, unit) {
  const take = (value) => {
    reading[key] = value;
    changed();
  };
  return numberField({ key: `reading ${key}`, label, unit, value: reading[key], optional: true, take });
}

export function paintOpening() {
  if (!dialog.open) return;
  const aside = listing.aside.map((name) =>
    twoLines(
      "Put aside",
      name
        .split("/")
        .at(-1)
        .replace(/\.toml$/, ""),
      name,
    ),
  );
  render(
    dialog,
    html("h2", {}, "Open"),
    html(
      "div",
      { class: "columns" },
      html(
        "div",
        {},
        heading("Scenarios, models and data"),
        html("ul", { class: "objects" }, files()),
        html(
          "p",
          { class: "hint cut", title: state.folder },
          listing.folder === "." ? state.folder : `${state.folder}/${listing.folder}`,
        ),
      ),
      html(
        "div",
        {},
        heading("Scenes to start from"),
        html(
          "ul",
          { class: "objects" },
          twoLines("New scene", "A pipe in moist soil", null),
          aside.slice(0, 1),
          SUGGESTED.map((name) => twoLines(name, state.builtins[name], name)),
          aside.slice(1),
        ),
      ),
    ),
    html(
      "details",
      {},
      html("summary", {}, "What a measured file does not say"),
      html(
        "div",
        { class: "columns" },
        readingField("step", "Step between traces", "m"),
        readingField("window", "A picture's window", "ns"),
        readingField("interval", "Time between samples", "ns"),
        readingField("channel", "Channel, from 0", ""),
      ),
    ),
    opening && hint(`Opening ${opening}…`),
    errorAt("open"),
    html(
      "div",
      { class: "actions" },
      button("Close", () => dialog.close()),
    ),
  );
}
