// Choosing a file and how to read it, with its first rows shown before anything is stored.

import { route, sendFile } from "./api.js";
import { choice, entry } from "./controls.js";
import { attempt, counted, el, labelled } from "./dom.js";
import { textTable } from "./table.js";

const LISTS = ["columns", "exclude", "missing"];
const MOST_SHOWN = 30;

export const datasetName = (fileName) => fileName.replace(/(?<=.)\.\w+$/, "");

export function remarksOn({ name, rows, columns, left_out, assumed }) {
  const more = columns.length > MOST_SHOWN ? ` and ${columns.length - MOST_SHOWN} more` : "";
  const size = `: ${counted(rows, "row")} of ${columns.slice(0, MOST_SHOWN).join(", ")}${more}`;
  const doubts = Object.entries(left_out).map(([column, why]) => `Left out ${column}: ${why}`);
  const remarks = [...doubts, ...assumed].map((text) => el("li.faint", text));
  return el("ul", el("li", el("strong", name), size), remarks);
}

function firstRows({ columns, first_rows, label, first_labels }) {
  const shown = columns.slice(0, MOST_SHOWN).map((name) => ({ label: name, numeric: true }));
  const cells = first_rows.map((row, at) =>
    [...row.slice(0, MOST_SHOWN), ...(label ? [first_labels[at]] : [])].map((value) =>
      value === null ? "missing" : String(value),
    ),
  );
  const head = label ? [...shown, { label }] : shown;
  return textTable({ columns: head, cells, rows: cells }, () => null);
}

function layoutFields() {
  const guessed = (name, values) => choice(name, name, [["", "automatic"], ...values]);
  const free = (name, label = name) => entry(name, label, { placeholder: "automatic" });
  return [
    entry("columns", "columns, between commas", { placeholder: "all with numbers" }),
    guessed("header", ["true", "false"]),
    free("delimiter", "delimiter: a character, tab, space or aligned"),
    guessed("decimal", ["point", "comma"]),
    entry("missing", "missing values, between commas", { placeholder: "empty, NA and the like" }),
    free("comment", "start of a comment"),
    free("skip_rows", "lines above the table"),
    free("encoding"),
    free("sheet"),
  ];
}

/** A form that ends in `button`, which is enabled once there is a file. */
export function tableForm(button, errors, fixed = {}) {
  const [file, shown] = [el("input", { type: "file" }), el("div", { role: "status" })];
  const unwanted = fixed.skip_identifiers ? "identifiers" : "none";
  const form = el(
    "form",
    el(
      "div.row.fields",
      labelled("A CSV or other table", file),
      entry("label", "column of classes", { placeholder: "none" }),
      entry("exclude", "columns to leave out, between commas", { placeholder: unwanted }),
    ),
    el("details", el("summary", "How to read it"), el("div.row.fields", layoutFields())),
    el("p", button),
    errors,
    shown,
  );
  let latest = new AbortController();

  async function send(more) {
    latest.abort();
    const { signal } = (latest = new AbortController());
    const how = Object.fromEntries(new FormData(form));
    for (const key of LISTS) how[key] = how[key].split(",").map((each) => each.trim());
    const query = { name: datasetName(file.files[0].name), ...how, ...fixed, ...more };
    const stage = el("p.faint", "Uploading…");
    shown.replaceChildren(stage);
    const told = (share) =>
      (stage.textContent = share < 1 ? `Uploading… ${Math.floor(100 * share)}%` : "Reading…");
    return sendFile(route("/datasets", query), file.files[0], told, signal).finally(() =>
      stage.remove(),
    );
  }

  async function preview() {
    const read = await send({ dry_run: true });
    shown.replaceChildren(remarksOn(read), firstRows(read));
  }

  button.disabled = true;
  form.onchange = () => {
    button.disabled = !file.files[0];
    if (file.files[0]) attempt(errors, preview);
  };
  return { form, file, shown, store: () => send({}) };
}
