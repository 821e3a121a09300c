// Writing a new sweep's spec: with the form, from an example, or from another sweep.

import { get, post } from "./api.js";
import { datasetPanel, withExampleDataset } from "./datasets.js";
import { counted, el, errorLine, labelled, onControlEnter, options } from "./dom.js";
import { specForm } from "./form.js";

const FORM = "";
const OWN_TEXT = "#";
// Kept, so that a look at another view loses nothing that was typed.
let editor;

export async function editorView(signal, source) {
  if (!editor) {
    const [models, examples] = await Promise.all([
      get("/models", { signal }),
      get("/examples", { signal }),
    ]);
    editor = build(models.rows, new Map(examples.rows.map(({ name, spec }) => [name, spec])));
  }
  await editor.open(source);
  history.replaceState(null, "", "#/new");
  return editor.node;
}

function build(models, examples) {
  const datasets = datasetPanel(check);
  const form = specForm(models, datasets.select);
  const text = el("textarea", { spellcheck: false, "aria-label": "Spec" });
  const [preview, errors] = [el("span.faint", { role: "status" }), errorLine()];
  const questions = [...examples].map(([name, spec]) => [
    name,
    `${name}: ${spec.split("\n")[0].replace(/^#\s*/, "")}`,
  ]);
  const source = el(
    "select",
    options([[FORM, "A form"], [OWN_TEXT, "Text of my own"], ...questions]),
  );
  const edit = el(
    "button",
    { onclick: () => (use(OWN_TEXT, text.value), text.focus()) },
    "Edit as text",
  );
  const run = el("button.primary", { onclick: submit }, "Run");
  const side = el("aside.sticky", text, el("div.row", run, edit, preview), errors);
  const columns = el("div.columns", form.node, side);
  let [checking, again, ownText] = [false, false, undefined];

  function use(choice, spec = choice === OWN_TEXT ? ownText : examples.get(choice)) {
    source.value = choice;
    text.readOnly = choice === FORM;
    form.node.hidden = edit.hidden = choice !== FORM;
    text.value = spec ?? text.value;
    text.rows = choice === FORM ? 9 : 20;
    (choice === FORM ? side : columns).append(datasets.node);
    check();
  }

  function complain(error) {
    const faults = error?.faults?.length ? error.faults : error ? [{ detail: error.message }] : [];
    const homeless = source.value === FORM ? form.blame(faults) : faults;
    errors.textContent = homeless.map((fault) => fault.detail).join("\n");
    if (error) preview.textContent = homeless.length ? "" : "Mend the marked field.";
  }

  /** One at a time, since checking a large sweep takes the service a while. */
  async function check() {
    if (source.value === FORM) text.value = form.write();
    if ((again = checking)) return;
    [checking, preview.textContent] = [true, "Checking…"];
    try {
      const plan = await post("/dry-run", await withExampleDataset(text.value));
      const stored = plan.runs_stored
        ? `, ${plan.runs_stored.toLocaleString("en")} of them stored`
        : "";
      preview.textContent = `${counted(plan.points, "point")}, ${counted(plan.runs_total, "run")}${stored}`;
      complain(null);
    } catch (error) {
      complain(error);
    }
    checking = false;
    if (again) check();
  }

  async function submit() {
    if (run.ariaDisabled === "true") return;
    run.ariaDisabled = true;
    try {
      location.hash = `#/sweeps/${(await post("/sweeps", await withExampleDataset(text.value))).id}`;
    } catch (error) {
      complain(error);
      form.node
        .querySelector("[aria-invalid=true]:is(input, select), [aria-invalid=true] input")
        ?.focus();
    }
    run.ariaDisabled = false;
  }

  async function open(name) {
    await datasets.list();
    if (!name) use(source.value, text.value);
    else if (examples.has(name)) use(name);
    else {
      const yaml = asYaml(await get(`/sweeps/${name}/spec`));
      const { datasets: used } = await get(`/sweeps/${name}/provenance`);
      const remarks = used.map(
        ({ upload_id, name }) =>
          `# ${upload_id} is the dataset ${JSON.stringify(name)} of that sweep.\n`,
      );
      use(OWN_TEXT, (ownText = remarks.join("") + yaml));
    }
  }

  source.onchange = () => use(source.value);
  form.node.oninput = () => (text.value = form.write());
  form.node.onchange = text.onchange = check;
  text.oninput = () => ([source.value, ownText] = [OWN_TEXT, text.value]);
  onControlEnter(text, submit);
  const node = el(
    "div",
    el("div.row", el("h1", "New sweep")),
    el("div.row.fields", labelled("Start from", source)),
    columns,
  );
  return { node, open };
}

/** JSON is YAML, so only the two outer levels need writing out. */
function asYaml(spec) {
  const entries = (value) =>
    Object.entries(value).map(([key, each]) => `\n  ${key}: ${JSON.stringify(each)}`);
  const block = (value) =>
    (value?.constructor === Object && entries(value).join("")) || ` ${JSON.stringify(value)}`;
  return Object.entries(spec)
    .map(([key, value]) => `${key}:${block(value)}\n`)
    .join("");
}
