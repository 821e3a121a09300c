// A row of tabs, each with arguments of its own to choose.

import { el, labelled, options } from "./dom.js";

export const choice = (name, label, choices) =>
  labelled(label, el("select", { name }, options(choices)));

export const entry = (name, label, properties) =>
  labelled(label, el("input", { name, ...properties }));

/** `tabs` maps a name to its label and fields. `changed` is called on every new choice. */
export function tabbed(tabs, changed) {
  let current;
  const onsubmit = (event) => event.preventDefault();
  const form = el("form.row.fields", { onchange: () => changed(), onsubmit });
  const buttons = new Map(
    Object.entries(tabs).map(([name, { label }]) => [
      name,
      el("button", { onclick: () => choose(name) }, label),
    ]),
  );

  function select(name) {
    current = name;
    for (const [each, button] of buttons) button.ariaPressed = each === name;
    form.replaceChildren(...tabs[name].fields.filter(Boolean));
  }

  function choose(name, values = {}) {
    select(name);
    for (const [field, value] of Object.entries(values)) form.elements[field].value = value;
    changed();
  }

  select(Object.keys(tabs)[0]);
  const node = el("div", el("div.row", [...buttons.values()]), form);
  return { node, choose, chosen: () => [current, Object.fromEntries(new FormData(form))] };
}
