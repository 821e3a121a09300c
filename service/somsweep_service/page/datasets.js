// Uploading and deleting tables.

import { get, post, request, route } from "./api.js";
import { attempt, counted, el, errorLine, options } from "./dom.js";
import { datasetName, remarksOn, tableForm } from "./reading.js";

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
  const upload = route("/datasets", { name: datasetName(path), ...how });
  parsed.params.dataset = (await post(upload, await file.blob())).upload_id;
  return JSON.stringify(parsed);
}

export function datasetPanel(changed) {
  const [select, errors] = [el("select"), errorLine()];
  const { form, shown, store } = tableForm(el("button", "Store the table"), errors);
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

  function storedRow({ id, upload_id, name, rows }) {
    const remove = async () => {
      await request(`/datasets/${upload_id}`, { method: "DELETE" });
      shown.replaceChildren();
      await list();
      changed();
    };
    const question = `Delete the dataset "${name}"?`;
    const onclick = () => confirm(question) && attempt(errors, remove);
    const button = el("button.quiet", { onclick, "aria-label": `Delete ${name}` }, "Delete");
    return el("li", name, el("small", ` ${counted(rows, "row")} · id ${id} `), button);
  }

  async function keep() {
    const dataset = await store();
    shown.replaceChildren(remarksOn(dataset));
    await list(dataset.name);
    changed();
  }

  form.onsubmit = (event) => {
    event.preventDefault();
    attempt(errors, keep);
  };
  return {
    node: el("section", el("h2", "Datasets"), hint, form, stored),
    select,
    list,
  };
}
