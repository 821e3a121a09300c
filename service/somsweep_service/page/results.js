// A sweep's tables, fetched a page at a time.

import { downloadLink, get, route } from "./api.js";
import { choice, tabbed } from "./controls.js";
import { el, errorLine, latestOnly } from "./dom.js";
import { PAGE_ROWS, dataTable, pager } from "./table.js";

const ALWAYS_HIDDEN = ["point_id", "seed", "model_version"];
const HIDDEN_WHEN_EMPTY = ["theory", "note"];

function tablesOf(sweep, kinds) {
  const [sizes, metrics, series] = [kinds.scaling?.x ?? [], kinds.metric.y, kinds.series?.y ?? []];
  const spectra = series.filter((name) => name.endsWith("_power"));
  const fit = () => [
    choice("x", "x", sizes),
    choice("y", "output", metrics),
    choice("statistic", "statistic", ["mean", "median"]),
  ];
  // A larger map always fits its training rows more closely.
  const prefix = sweep.spec.params?.held_out ? "held_out_" : "";
  const isMap = metrics.includes(`${prefix}topographic_error`);
  const [by, against] = isMap
    ? [`${prefix}quantization_error`, `${prefix}topographic_error`]
    : [metrics[0], metrics[1] ?? metrics[0]];
  const ranking = [
    choice("y", "by", [...new Set([by, ...metrics])]),
    choice("maximize", "best", [
      ["false", "smallest"],
      ["true", "largest"],
    ]),
    choice("against", "against", [...new Set([against, ...metrics])]),
  ];
  const tables = [
    ["ordering-times", "Ordering times", metrics[0] === "ordering_time" && []],
    ["ranking", "Ranking", isMap && ranking],
    ["summary", "Summary", []],
    ["exponents", "Exponents", sizes.length && fit()],
    ["local-slopes", "Local slopes", sizes.length && fit()],
    ["ranking", "Ranking", !isMap && sweep.points > 1 && ranking],
    ["series", "Series", series.length && [choice("y", "output", series)]],
    [
      "critical-points",
      "Critical points",
      sizes.length && spectra.length && [choice("x", "x", sizes), choice("y", "spectrum", spectra)],
    ],
    ["runs", "Runs", []],
  ];
  return Object.fromEntries(
    tables.filter((each) => each[2]).map(([name, label, fields]) => [name, { label, fields }]),
  );
}

export function resultsPanel(sweep, model, kinds, replay, signal) {
  const fixed = Object.keys(model?.params.properties ?? {}).filter(
    (name) => !sweep.swept.includes(name),
  );
  const [content, link, errors] = [el("div"), el("div.row.faint"), errorLine()];
  const pages = pager(load);
  const table = el("div", content, pages.node, link);
  const latest = latestOnly(table, errors, signal);
  const controls = tabbed(tablesOf(sweep, kinds), () => load(0));
  let shownOffset = 0;

  function render(rows) {
    const columns = Object.keys(rows[0] ?? {}).filter(
      (name) =>
        ![...ALWAYS_HIDDEN, ...fixed].includes(name) &&
        !(HIDDEN_WHEN_EMPTY.includes(name) && rows.every((row) => row[name] === null)),
    );
    if (!kinds.replay || !rows[0]?.point_id) return dataTable(rows, columns);
    const button = (row) =>
      el("button.quiet", { onclick: () => replay(row.point_id, row.replicate ?? 0) }, "Replay");
    return dataTable(
      rows.map((row) => ({ ...row, run: button(row) })),
      [...columns, "run"],
    );
  }

  function load(offset) {
    const [name, values] = controls.chosen();
    const path = (more) => route(`/sweeps/${sweep.id}/${name}`, { ...values, ...more });
    shownOffset = offset;
    return latest(async (signal) => {
      const { rows } = await get(path({ format: "json", offset, limit: PAGE_ROWS + 1 }), {
        signal,
      });
      content.replaceChildren(render(rows.slice(0, PAGE_ROWS)));
      pages.update(offset, Math.min(rows.length, PAGE_ROWS), rows.length > PAGE_ROWS);
      const download = downloadLink(
        "csv",
        path({ format: "csv" }),
        `${sweep.name}-${name}.csv`,
        errors,
      );
      link.replaceChildren("Download every row and digit as", download);
    });
  }

  const node = el("section", el("h2", "Tables"), controls.node, errors, table);
  return { node, refresh: () => load(shownOffset) };
}
