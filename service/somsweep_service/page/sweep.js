// One sweep: its progress and its answer, with figures, tables and downloads.

import { downloadLink, get, request, route } from "./api.js";
import { attempt, counted, el, errorLine, keep } from "./dom.js";
import { figurePanel } from "./figures.js";
import { isUnderWay, progressOf } from "./progress.js";
import { resultsPanel } from "./results.js";

const MOST_OTHERS = 50;

export async function sweepView(signal, id, query) {
  let sweep = await get(`/sweeps/${id}`, { signal });
  const path = `/sweeps/${sweep.id}`;
  const others = (await get(`/sweeps?limit=${MOST_OTHERS}`, { signal })).rows.filter(
    (other) => other.id !== sweep.id && other.runs_done,
  );
  const [errors, answerErrors] = [errorLine(), errorLine()];
  const progress = progressOf(errors);
  const [headline, warnings] = [el("p.headline"), el("ul.warnings", { "aria-label": "Warnings" })];
  const figure = figurePanel(sweep, others, query, signal);
  const results = resultsPanel(sweep, figure.replay, signal);

  const formats = { parquet: "parquet", csv: "csv", arrow: "feather" };
  const downloads = Object.entries(formats).map(([suffix, format]) =>
    downloadLink(suffix, route(`${path}/runs`, { format }), `${sweep.name}.${suffix}`, errors),
  );
  const makeMap = el(
    "p",
    { hidden: true },
    el("a", { href: `#/fit/${sweep.id}` }, "Train the best map on all rows, and get its report"),
  );
  const body = el(
    "div",
    { hidden: true },
    makeMap,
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

  async function showAnswer() {
    const [answer, kinds] = await Promise.all([
      get(`${path}/answer`, { signal }),
      get(`${path}/figures`, { signal }),
    ]);
    headline.textContent = answer.headline;
    warnings.replaceChildren(...answer.warnings.map((warning) => el("li", warning)));
    makeMap.hidden = !(kinds.map && answer.best);
    body.hidden = !answer.figure;
    if (answer.figure)
      await Promise.all([figure.refresh(answer, kinds), results.refresh(answer, kinds.replay)]);
  }

  let [answered, nextAnswer] = ["", 0];
  keep(signal, 0.25, async () => {
    const stage = `${sweep.state} ${sweep.runs_done}`;
    if (stage === answered || (isUnderWay(sweep) && performance.now() < nextAnswer)) return;
    const started = performance.now();
    answered = stage;
    await attempt(answerErrors, showAnswer);
    // Answering competes with the sweep for the processor.
    nextAnswer = performance.now() + Math.max(3000, 10 * (performance.now() - started));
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
    answerErrors,
    headline,
    warnings,
    body,
    el(
      "details",
      el("summary", "Spec"),
      el("pre", { tabIndex: 0 }, JSON.stringify(sweep.spec, null, 2)),
    ),
  );
}
