// Tables of results, shown a page at a time.

import { el } from "./dom.js";

export const PAGE_ROWS = 50;

const isNumber = (value) => typeof value === "number" || JSON.isRawJSON?.(value);

function cell(value) {
  if (value === null) return el("td.faint.number", "–");
  const whole = typeof value === "string" ? value : JSON.stringify(value);
  if (!isNumber(value)) return el("td", { title: whole.slice(0, 2000) }, whole.slice(0, 200));
  let text = whole;
  if (typeof value === "number" && !Number.isInteger(value)) {
    const size = Math.abs(value);
    text =
      size >= 1e5
        ? value.toFixed(0)
        : size < 1e-4
          ? value.toExponential(3)
          : String(+value.toPrecision(5));
  }
  return el("td.number", { title: whole }, text);
}

/** A query's rows, as they come. */
export function dataTable(rows) {
  const columns = Object.keys(rows[0]).map((label) => ({
    label,
    numeric: rows.every((row) => row[label] === null || isNumber(row[label])),
  }));
  return framed(
    columns,
    rows.map((row) => columns.map(({ label }) => cell(row[label]))),
  );
}

/** A table that the service has put into words. `action` may give a row a button. */
export function textTable({ columns, cells, rows }, action) {
  if (!cells.length) return el("p.faint", "No rows.");
  const buttons = rows.map(action);
  const body = cells.map((texts, row) => [
    ...texts.map((text, at) => el(columns[at].numeric ? "td.number" : "td", { title: text }, text)),
    buttons[row] && el("td", buttons[row]),
  ]);
  return framed(buttons.some(Boolean) ? [...columns, { label: "run" }] : columns, body);
}

function framed(columns, rows) {
  const head = columns.map(({ label, numeric }) =>
    el(numeric ? "th.number" : "th", { scope: "col" }, label),
  );
  const body = rows.map((cells) => el("tr", cells));
  return el(
    "div.scrolls",
    { tabIndex: 0 },
    el("table.data", el("thead", el("tr", head)), el("tbody", body)),
  );
}

/** `turn` is called with the offset of the page to show. */
export function pager(turn) {
  const [back, forth, range] = [el("button", "Previous"), el("button", "Next"), el("span.faint")];
  const node = el("div.row", { hidden: true }, back, forth, range);

  function update(offset, rows, more) {
    node.hidden = !offset && !more;
    range.textContent = `Rows ${(offset + 1).toLocaleString("en")} to ${(offset + rows).toLocaleString("en")}`;
    // A button that is really disabled would lose the keyboard's focus.
    back.ariaDisabled = !offset;
    forth.ariaDisabled = !more;
    back.onclick = () => offset && turn(offset - PAGE_ROWS);
    forth.onclick = () => more && turn(offset + PAGE_ROWS);
  }

  return { node, update };
}
