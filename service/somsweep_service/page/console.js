// The SQL console, with the schema and some queries to start from.

import { get, post, route, save } from "./api.js";
import { attempt, counted, el, errorLine, latestOnly, onControlEnter } from "./dom.js";
import { PAGE_ROWS, dataTable, pager } from "./table.js";

const SCHEMA = `
  SELECT table_name AS name, list({name: column_name, type: data_type} ORDER BY column_index) AS columns
  FROM duckdb_columns() WHERE NOT internal AND table_name NOT LIKE '\\_%' ESCAPE '\\' GROUP BY ALL
  UNION ALL
  SELECT function_name || '(' || array_to_string(parameters, ', ') || ')', NULL
  FROM duckdb_functions()
  WHERE function_type = 'table_macro' AND NOT internal AND function_name NOT LIKE '\\_%' ESCAPE '\\'
  ORDER BY name`;

// Kept, so that a look at another view loses nothing that was typed.
let typed = "";

const body = (sql) => JSON.stringify({ sql });

async function samplesFor(sweep, signal) {
  const general = {
    "All sweeps":
      "SELECT name, model, state, points, runs_done\nFROM sweeps\nORDER BY created_at DESC",
  };
  if (!sweep) return general;
  const kinds = await get(`/sweeps/${sweep.id}/figures`, { signal });
  const [id, [y], [x]] = [`'${sweep.id}'`, kinds.metric?.y ?? ["point_id"], kinds.scaling?.x ?? []];
  const swept = sweep.swept.map((name) => `${name}, `).join("");
  return {
    "Its runs": `SELECT ${swept}replicate, ${y}\nFROM sweep_runs(${id})\nLIMIT 1000`,
    "Means and their errors": `SELECT ${swept}runs, censored, mean, se, theory\nFROM summary(${id})\nWHERE metric = '${y}'`,
    "The largest values": `SELECT ${swept}replicate, ${y}, point_id\nFROM sweep_runs(${id})\nORDER BY ${y} DESC NULLS FIRST\nLIMIT 10`,
    ...(x && {
      "An exponent": `SELECT exponent, se, p_value, "limit", limit_se, note\nFROM exponents(${id}, '${x}', y := '${y}')`,
    }),
    ...general,
  };
}

function schemaList(rows) {
  const column = ({ name, type }) =>
    el("li", el("code", name), " ", el("small", type.toLowerCase()));
  const views = rows.filter((row) => row.columns);
  return [
    views.map((view) =>
      el("details", el("summary", el("code", view.name)), el("ul", view.columns.map(column))),
    ),
    el("h2", "Tables of one sweep"),
    el(
      "ul",
      rows.filter((row) => !row.columns).map((row) => el("li", el("code", row.name))),
    ),
  ].flat();
}

export async function sqlView(signal, id) {
  const sweep = id
    ? await get(`/sweeps/${id}`, { signal })
    : (await get("/sweeps?limit=1", { signal })).rows[0];
  const samples = await samplesFor(sweep, signal);
  typed = (!id && typed) || Object.values(samples)[0];
  const text = el("textarea", { rows: 8, spellcheck: false, value: typed, "aria-label": "Query" });
  const [content, count, errors] = [el("div"), el("p.faint", { role: "status" }), errorLine()];
  const pages = pager(showPage);
  const result = el("div", count, content, pages.node);
  const latest = latestOnly(result, errors, signal);
  let rows = [];

  function showPage(offset) {
    const shown = rows.slice(offset, offset + PAGE_ROWS);
    content.replaceChildren(shown.length ? dataTable(shown) : "");
    pages.update(offset, shown.length, offset + shown.length < rows.length);
  }

  const run = () =>
    latest(async (signal) => {
      const answer = await post("/sql", body(text.value), signal);
      rows = answer.rows;
      count.textContent =
        counted(rows.length, "row") + (answer.truncated ? ", cut at the service's limit" : "");
      showPage(0);
    });
  const download = () =>
    attempt(errors, () =>
      save("query.csv", route("/sql", { format: "csv" }), {
        method: "POST",
        body: body(text.value),
      }),
    );
  const sample = ([label, sql]) => {
    const onclick = () => ((text.value = typed = sql), run());
    return el("li", el("button.quiet", { onclick }, label));
  };
  text.oninput = () => (typed = text.value);
  onControlEnter(text, run);

  const [schema, schemaErrors] = [el("div", el("span.faint", "Loading…")), errorLine()];
  attempt(schemaErrors, async () =>
    schema.replaceChildren(...schemaList((await post("/sql", body(SCHEMA), signal)).rows)),
  );
  const buttons = [
    el("button.primary", { onclick: run }, "Run"),
    el("button", { onclick: download }, "Download CSV"),
  ];
  const aside = el(
    "aside",
    el("h2", sweep ? `Try on “${sweep.name}”` : "Try"),
    el("ul", Object.entries(samples).map(sample)),
    el("h2", "Views"),
    schemaErrors,
    schema,
  );
  const editor = el(
    "div",
    text,
    el("div.row", buttons, el("small", "Read-only DuckDB. Ctrl-Enter runs.")),
    errors,
    result,
  );
  return el("div", el("div.row", el("h1", "SQL")), el("div.columns.slim", editor, aside));
}
