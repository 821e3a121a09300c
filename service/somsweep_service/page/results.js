// The tables behind a sweep's answer, and all its others a page at a time.

import { downloadLink, get, route } from "./api.js";
import { AUTOMATIC, choice, tabbed } from "./controls.js";
import { el, errorLine, latestOnly } from "./dom.js";
import { PAGE_ROWS, pager, textTable } from "./table.js";

const ANSWER = "answer";
const LABELS = { y: "output", maximize: "largest is best" };

export function resultsPanel(sweep, replay, signal) {
  const [content, errors] = [el("div"), errorLine()];
  const pages = pager(load);
  const table = el("div", content, pages.node);
  const latest = latestOnly(table, errors, signal);
  const controls = tabbed(() => load(0));
  let [behindAnswer, canReplay, shownOffset] = [[], false, 0];

  function render(shown, name, query) {
    const button = ({ point_id, replicate = 0 }) =>
      canReplay &&
      point_id &&
      el("button.quiet", { onclick: () => replay(point_id, replicate) }, "Replay");
    const path = route(`/sweeps/${sweep.id}/${name}`, { ...query, format: "csv" });
    const download = downloadLink("csv", path, `${sweep.name}-${name}.csv`, errors);
    return [
      textTable(shown, button),
      el("div.row.faint", "Download every row and digit as", download),
    ];
  }

  function load(offset) {
    const [name, values] = controls.chosen();
    const query = Object.fromEntries(values);
    shownOffset = offset;
    return latest(async (signal) => {
      if (name === ANSWER) {
        const titled = (each) => [
          el("h3", each.title, each.more && ` (the first ${each.cells.length} rows)`),
          ...render(each, each.name, each.arguments),
        ];
        content.replaceChildren(...behindAnswer.flatMap(titled));
        return pages.update(0, 0, false);
      }
      const page = { ...query, offset, limit: PAGE_ROWS };
      const shown = await get(route(`/sweeps/${sweep.id}/display/${name}`, page), { signal });
      content.replaceChildren(...render(shown, name, query));
      pages.update(offset, shown.cells.length, shown.more);
    });
  }

  function refresh({ tables, views }, replays) {
    [behindAnswer, canReplay] = [tables, Boolean(replays)];
    const tab = ({ name, label, choices }) => {
      const field = ([key, values]) =>
        choice(key, LABELS[key] ?? key, key === "toward" ? [AUTOMATIC, ...values] : values);
      return [name, { label, fields: () => Object.entries(choices).map(field) }];
    };
    const first = { name: ANSWER, label: "Behind the answer", choices: {} };
    const offered = tables.length ? [first, ...views] : views;
    controls.offer(Object.fromEntries(offered.map(tab)), offered);
    return load(shownOffset);
  }

  return { node: el("section", el("h2", "Tables"), controls.node, errors, table), refresh };
}
