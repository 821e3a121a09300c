// From a table to its map: one sweep chooses the parameters, and another trains on all rows.

import { downloadLink, get, post, request, route } from "./api.js";
import { attempt, el, errorLine, keep } from "./dom.js";
import { progressOf } from "./progress.js";
import { tableForm } from "./reading.js";

const MAGNIFICATION = 1.15;

const items = (texts) => texts.map((text) => el("li", text));
const submit = (spec) => post("/sweeps", JSON.stringify(spec));

export const fitView = (signal, id, query) =>
  id ? resultView(signal, id, query) : formView(signal);

function formView(signal) {
  const [button, errors] = [el("button.primary", "Make the map"), errorLine()];
  const { form, file, store } = tableForm(button, errors, { skip_identifiers: true });

  async function start() {
    const dataset = await store();
    const sweep = await submit(await get(route("/fit-spec", { dataset: dataset.upload_id })));
    if (!signal.aborted) location.hash = `#/fit/${sweep.id}`;
  }

  form.onsubmit = async (event) => {
    event.preventDefault();
    button.disabled = true;
    await attempt(errors, start);
    button.disabled = false;
  };
  addEventListener("dragover", (event) => event.preventDefault(), { signal });
  const dropped = (event) => {
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    file.files = event.dataTransfer.files;
    form.onchange();
    form.elements.label.focus();
  };
  addEventListener("drop", dropped, { signal });
  const invitation =
    "Drop a file here. somsweep compares maps that suit it, trains the best on all rows, and " +
    "gives you the map and a report.";
  return el("div", el("h1", "Map a table"), el("p", invitation), form);
}

/** The address holds both sweeps, so a reload goes on where it was. */
async function resultView(signal, id, query) {
  const choosing = await get(`/sweeps/${id}`, { signal });
  const [errors, stage, result] = [errorLine(), el("p", { role: "status" }), el("div")];
  const progress = progressOf(errors);
  const waiting = el("div", stage, el("div.row", progress.node, progress.button));

  const finished = (sweep) =>
    new Promise((resolve) => {
      const done = new AbortController();
      keep(AbortSignal.any([signal, done.signal]), 0.5, async () => {
        const latest = await get(`/sweeps/${sweep}`, { signal }).catch(() => null);
        if (latest) progress.update(latest);
        if (latest?.state === "done") resolve(done.abort());
      });
    });

  async function picture(final) {
    const path = route(`/sweeps/${final}/figure`, { kind: "map" });
    const src = URL.createObjectURL(await (await request(path, { signal })).blob());
    signal.addEventListener("abort", () => URL.revokeObjectURL(src));
    const image = el("img", { src, alt: `The map of ${choosing.name}` });
    image.onload = () => (image.width = MAGNIFICATION * image.naturalWidth);
    return el("figure", image);
  }

  async function seeThrough() {
    stage.textContent = "Comparing maps";
    await finished(choosing.id);
    stage.textContent = "Training the chosen map on all rows";
    let final = query.get("final");
    if (!final) {
      final = (await submit(await get(`/sweeps/${choosing.id}/final-spec`, { signal }))).id;
      signal.throwIfAborted();
      history.replaceState(null, "", `#/fit/${choosing.id}?final=${final}`);
    }
    await finished((final = encodeURIComponent(final)));
    const [answer, figure] = await Promise.all([
      get(`/sweeps/${choosing.id}/answer`, { signal }),
      picture(final),
    ]);
    const { remarks } = await get(`/sweeps/${final}/map-summary`, { signal });
    const download = (what, suffix) => {
      const path = route(`/sweeps/${final}/${what}`, { chosen_by: choosing.id });
      const link = downloadLink(`Download the ${what}`, path, `${choosing.name}.${suffix}`, errors);
      link.className = "button primary";
      return link;
    };
    waiting.hidden = true;
    result.append(
      el("p.headline", answer.headline),
      el("ul.warnings", { "aria-label": "Warnings" }, items(answer.warnings)),
      el(
        "div.row",
        download("report", "html"),
        download("map", "npz"),
        el("a", { href: `#/sweeps/${choosing.id}` }, "The maps that were tried"),
        el("a", { href: `#/sweeps/${final}?kind=map` }, "More pictures"),
      ),
      figure,
      el("ul", items(remarks)),
    );
  }

  attempt(errors, seeThrough);
  return el("div", el("h1", `A map of ${choosing.name}`), waiting, errors, result);
}
