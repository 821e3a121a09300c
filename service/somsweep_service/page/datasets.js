// Uploading and deleting tables.

import { get, post, request, route } from "./api.js";
import { choice, entry } from "./controls.js";
import { attempt, counted, el, errorLine, labelled, options } from "./dom.js";

const store = (file, how) => post(route("/datasets", how), file);

/** `how` has the values of `readingFields`. */
export function upload(file, { columns, ...how }) {
  const name = file.name.replace(/(?<=.)\.\w+$/, "");
  return store(file, { name, columns: columns.split(",").map((each) => each.trim()), ...how });
}

export function readingFields() {
  const guessed = (name, values) => choice(name, name, [["", "automatic"], ...values]);
  return [
    entry("columns", "columns, between commas", { placeholder: "all with numbers" }),
    entry("sheet", "sheet", { placeholder: "automatic" }),
    guessed("header", ["true", "false"]),
    guessed("decimal", ["point", "comma"]),
  ];
}

/** The page cannot read the path that a spec names, but it can fetch an example's file. */
export async function withExampleDataset(spec) {
  if (!/\bpath\b/.test(spec)) return spec;
  const parsed = await post("/parse", spec);
  const { path, ...how } = parsed.params?.dataset ?? {};
  if (typeof path !== "string") return spec;
  const file = await request(`/examples/${encodeURIComponent(path)}`).catch(() => {
    throw new Error(
      `params.dataset: This page cannot read ${path}. Upload it under Datasets, and give its name`,
    );
  });
  parsed.params.dataset = (
    await store(await file.blob(), { name: path.replace(/\.\w+$/, ""), ...how })
  ).id;
  return JSON.stringify(parsed);
}

export function datasetPanel(changed) {
  const [select, remarks, errors] = [el("select"), el("ul", { role: "status" }), errorLine()];
  const stored = el("ul.names", { "aria-label": "Stored datasets" });
  const hint = el(
    "p.faint",
    "A model that learns a table takes the one that its parameter ",
    el("code", "dataset"),
    " names.",
  );

  async function list(chosen = select.value) {
    const { rows } = await get("/datasets");
    const names = [...new Set(rows.map((dataset) => dataset.name))];
    select.replaceChildren(...options([["", "none"], ...names.map((name) => [name, name])]));
    select.value = names.includes(chosen) ? chosen : "";
    stored.replaceChildren(...rows.map(storedRow));
    return rows;
  }

  function storedRow({ id, name, rows }, _, all) {
    // Uploads of equal numbers are one dataset, and go together.
    const names = all.filter((each) => each.id === id).map((each) => `"${each.name}"`);
    const remove = async () => {
      await request(`/datasets/${id}`, { method: "DELETE" });
      remarks.replaceChildren();
      await list();
      changed();
    };
    const question = `Delete the dataset ${names.join(", also stored as ")}?`;
    const onclick = () => confirm(question) && attempt(errors, remove);
    const button = el("button.quiet", { onclick, "aria-label": `Delete ${name}` }, "Delete");
    return el("li", name, el("small", ` ${counted(rows, "row")} · id ${id} `), button);
  }

  async function send(file, how) {
    remarks.replaceChildren(el("li.faint", "Uploading…"));
    const dataset = await upload(file, how).finally(() => remarks.replaceChildren());
    const doubts = Object.entries(dataset.left_out).map(
      ([column, reason]) => `Left out ${column}: ${reason}`,
    );
    remarks.replaceChildren(
      el(
        "li",
        el("strong", dataset.name),
        `: ${counted(dataset.rows, "row")} of ${dataset.columns.join(", ")}`,
      ),
      ...[...doubts, ...dataset.assumed].map((text) => el("li.faint", text)),
    );
    await list(dataset.name);
    changed();
  }

  const file = el("input", { type: "file" });
  const form = el(
    "form",
    el("div.row.fields", labelled("A CSV, TSV, Parquet, .npy or xlsx file", file)),
    el("details", el("summary", "How to read it"), el("div.row.fields", readingFields())),
  );
  form.onsubmit = (event) => event.preventDefault();
  form.onchange = () =>
    file.files[0] &&
    attempt(errors, () => send(file.files[0], Object.fromEntries(new FormData(form))));
  return {
    node: el("section", el("h2", "Datasets"), hint, form, errors, remarks, stored),
    select,
    list,
  };
}
