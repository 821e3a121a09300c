// All sweeps, with their progress.

import { get, route } from "./api.js";
import { attempt, counted, el, errorLine, keep } from "./dom.js";
import { progressOf } from "./progress.js";
import { PAGE_ROWS, pager } from "./table.js";

function sweepRow(sweep, errors) {
  const progress = progressOf(errors);
  const time = new Date(sweep.created_at).toLocaleString([], {
    dateStyle: "medium",
    timeStyle: "short",
  });
  const link = el("a", { href: `#/sweeps/${sweep.id}` }, sweep.name);
  const facts = el(
    "div",
    el("small", `${sweep.model} · ${counted(sweep.points, "point")} · ${time}`),
  );
  const node = el("tr", el("td", link, facts), el("td", progress.node), el("td", progress.button));
  return { node, update: progress.update };
}

export async function listView(signal) {
  const [body, errors] = [el("tbody"), errorLine()];
  const head = el("tr", el("th", "Sweep"), el("th", "Progress"), el("td"));
  const table = el("table.sweeps", el("thead", head), body);
  const empty = el(
    "div.empty",
    el("p", "This store has no sweeps yet."),
    el(
      "a",
      { href: "#/new/ordering" },
      "Start with an example: how long does a chain take to order?",
    ),
  );
  let [offset, shown] = [0, new Map()];
  const pages = pager((to) => {
    offset = to;
    attempt(errors, load);
  });

  async function load() {
    const asked = performance.now();
    const { rows, total } = await get(route("/sweeps", { limit: PAGE_ROWS, offset }), { signal });
    shown = new Map(
      rows.map((sweep) => [sweep.id, shown.get(sweep.id) ?? sweepRow(sweep, errors)]),
    );
    rows.forEach((sweep, place) => {
      const { node, update } = shown.get(sweep.id);
      update(sweep, asked);
      if (body.children[place] !== node) body.insertBefore(node, body.children[place]);
    });
    while (body.children.length > rows.length) body.lastChild.remove();
    [table.hidden, empty.hidden] = [!total, total > 0];
    pages.update(offset, rows.length, offset + rows.length < total);
  }

  await load();
  // The header says so if the service stops answering.
  keep(signal, 1, () => load().catch(() => {}));
  const title = el(
    "div.row.spread",
    el("h1", "Sweeps"),
    el("a.button.primary", { href: "#/new" }, "New sweep"),
  );
  return el("div", title, errors, table, empty, pages.node);
}
