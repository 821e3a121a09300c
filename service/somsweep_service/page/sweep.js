// One sweep: its progress, figures, tables and downloads.

import { downloadLink, get, request, route } from "./api.js";
import { attempt, counted, el, errorLine, keep } from "./dom.js";
import { figurePanel } from "./figures.js";
import { isUnderWay, progressOf } from "./progress.js";
import { resultsPanel } from "./results.js";

export async function sweepView(signal, id) {
  let sweep = await get(`/sweeps/${id}`, { signal });
  const path = `/sweeps/${sweep.id}`;
  const [kinds, models] = await Promise.all([
    get(`${path}/figures`, { signal }),
    get("/models", { signal }),
  ]);
  const model = models.rows.find((each) => each.name === sweep.model);
  const errors = errorLine();
  const progress = progressOf(errors);
  const figure = figurePanel(sweep, kinds, signal);
  const results = resultsPanel(sweep, model, kinds, figure.replay, signal);

  const waiting = el("p.empty.faint", "Figures and tables appear once the first runs are stored.");
  const downloads = ["parquet", "csv", "arrow"].map((format) =>
    downloadLink(format, route(`${path}/runs`, { format }), `${sweep.name}.${format}`, errors),
  );
  const body = el(
    "div",
    { hidden: true },
    figure.node,
    results.node,
    el("h2", "Runs"),
    el(
      "div.row",
      "Download all as",
      downloads,
      el("a", { href: `#/sql/${sweep.id}` }, "or query them"),
    ),
  );

  progress.update(sweep);
  keep(signal, 1, async () => {
    const asked = performance.now();
    const latest = await get(path, { signal }).catch(() => null);
    if (latest) progress.update((sweep = latest), asked);
  });

  let [drawn, nextDrawing] = [0, 0];
  keep(signal, 0.25, async () => {
    if (sweep.runs_done === drawn || (isUnderWay(sweep) && performance.now() < nextDrawing)) return;
    const started = performance.now();
    [drawn, waiting.hidden, body.hidden] = [sweep.runs_done, true, false];
    await Promise.all([figure.refresh(), results.refresh()]);
    // Drawing competes with the sweep for the processor.
    nextDrawing = performance.now() + Math.max(3000, 10 * (performance.now() - started));
  });

  const remove = async () => {
    if (!confirm(`Delete "${sweep.name}", and those of its runs that no other sweep plans?`))
      return;
    if (await attempt(errors, () => request(path, { method: "DELETE" }))) location.hash = "#/";
  };
  const copy = el("a.button", { href: `#/new/${sweep.id}` }, "Edit a copy");
  return el(
    "div",
    el(
      "div.row.spread",
      el("h1", sweep.name),
      el("div.row", progress.button, copy, el("button", { onclick: remove }, "Delete")),
    ),
    el("p.faint", `${sweep.model} model · ${counted(sweep.points, "point")} · id ${sweep.id}`),
    progress.node,
    errors,
    waiting,
    body,
    el(
      "details",
      el("summary", "Spec"),
      el("pre", { tabIndex: 0 }, JSON.stringify(sweep.spec, null, 2)),
    ),
  );
}
