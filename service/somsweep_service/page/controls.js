// A row of tabs, each with arguments of its own to choose.

import { el, labelled, options } from "./dom.js";

export const AUTOMATIC = ["", "automatic"];

export const choice = (name, label, choices) =>
  labelled(label, el("select", { name }, options(choices)));

export const entry = (name, label, properties) =>
  labelled(label, el("input", { name, autocomplete: "off", ...properties }));

function fill(control, values) {
  if (control.type === "checkbox") control.checked = values.includes(control.value);
  else if (values.length) {
    // A value that is not on offer is still shown, for the service to refuse in its own words.
    if (control.options && ![...control.options].some((option) => option.value === values[0]))
      control.add(new Option(values[0]));
    control.value = values.join("; ");
  }
  const folded = control.closest("details");
  if (folded && values.length) folded.open = true;
}

/** `changed` is called on every choice of the user's. Values are URLSearchParams. */
export function tabbed(changed) {
  let [tabs, offered, current] = [{}, "", undefined];
  const onsubmit = (event) => event.preventDefault();
  const form = el("form.row.fields", { onchange: () => changed(), onsubmit });
  const buttons = el("div.row");

  const values = () => new URLSearchParams([...new FormData(form)].filter(([, value]) => value));

  function select(name, given = new URLSearchParams()) {
    current = Object.hasOwn(tabs, name) ? name : Object.keys(tabs)[0];
    for (const button of buttons.children) button.ariaPressed = button.value === current;
    form.replaceChildren(...(tabs[current]?.fields().filter(Boolean) ?? []));
    if (current === name)
      for (const control of form.elements) fill(control, given.getAll(control.name));
  }

  /** Each tab has a label, makes its fields, and may have usual values. They follow `basis`. */
  function offer(wanted, basis) {
    if (offered === (offered = JSON.stringify(basis))) return;
    tabs = wanted;
    const button = ([name, { label, usual }]) =>
      el("button", { value: name, onclick: () => (select(name, usual), changed()) }, label);
    buttons.replaceChildren(...Object.entries(tabs).map(button));
    select(current, values());
  }

  return { node: el("div", buttons, form), offer, select, chosen: () => [current, values()] };
}
