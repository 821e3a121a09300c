// A form made from a model's schema, which writes a spec in YAML.

import { el, options } from "./dom.js";

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
const RANGE = /^(\S+)\s+to\s+(\S+)(?:\s+(step|num|log)\s+(\S+))?$/i;
const LIMITS = {
  exclusiveMinimum: "above",
  minimum: "from",
  exclusiveMaximum: "below",
  maximum: "up to",
};

const quoted = (text) =>
  /^[a-z][\w-]*$/i.test(text) && !/^(true|false|null)$/i.test(text) ? text : JSON.stringify(text);
// What is no number is sent as text, for the service to refuse in its own words.
const number = (text) => (NUMBER.test(text) ? text : JSON.stringify(text));

/** Where a value belongs in the spec, and its YAML. */
const placed = (values) =>
  values.length === 1 ? ["params", values[0]] : ["grid", `[${values.join(", ")}]`];

function typedValue(text, type) {
  if (type === "string") return placed(text.split(";").map((each) => quoted(each.trim())));
  const [, start, stop, spacing = "step", amount = "1"] = text.match(RANGE) ?? [];
  if (!start)
    return placed(
      text
        .split(/[\s,;]+/)
        .filter(Boolean)
        .map(number),
    );
  const how = { step: "step", num: "num", log: "log: true, num" }[spacing.toLowerCase()];
  return ["grid", `{start: ${number(start)}, stop: ${number(stop)}, ${how}: ${number(amount)}}`];
}

function field(name, control, help) {
  const [label, hint, fault] = [
    el("label", { id: `${name}-label` }, name),
    el("small", help),
    el("small.error"),
  ];
  [control.id, hint.id, fault.id] = [`${name}-control`, `${name}-hint`, `${name}-fault`];
  label.htmlFor = control.id;
  control.setAttribute("aria-labelledby", label.id);
  control.setAttribute("aria-describedby", `${hint.id} ${fault.id}`);
  return { node: el("div.field", label, control, hint, fault), control, fault };
}

function choiceField(name, schema) {
  const usual = String(schema.default);
  const boxes = (schema.enum ?? [false, true]).map((value) =>
    el("input", { type: "checkbox", value, checked: String(value) === usual }),
  );
  const group = el(
    "div.choices",
    { role: "group" },
    boxes.map((box) => el("label", box, ` ${box.value}`)),
  );
  const chosen = () => boxes.filter((box) => box.checked).map((box) => box.value);
  const value = () =>
    chosen().join() !== usual && placed(chosen().map(schema.type === "string" ? quoted : String));
  return { ...field(name, group, schema.description), chosen, value };
}

function datasetField(name, datasets) {
  const value = () => datasets.value && ["params", quoted(datasets.value)];
  const chosen = () => [datasets.value ? "given" : "not given"];
  return {
    ...field(name, datasets, "A table of yours, which you can upload under Datasets."),
    chosen,
    value,
  };
}

function typedField(name, schema) {
  const input = el("input", { placeholder: schema.default, autocomplete: "off" });
  const brief = (limit) =>
    Math.abs(limit) >= 1e6 ? limit.toExponential().replace("+", "") : limit;
  const limits = Object.keys(LIMITS)
    .filter((key) => key in schema)
    .map((key) => `${LIMITS[key]} ${brief(schema[key])}`);
  const range = schema.type === "string" ? "semicolons part values to sweep" : limits.join(" ");
  const value = () => input.value.trim() && typedValue(input.value.trim(), schema.type);
  const chosen = () => [input.value.trim() || String(schema.default)];
  return { ...field(name, input, `${schema.description}${range && ` (${range})`}`), chosen, value };
}

/** `datasets` is a select element, which whoever uploads keeps up to date. */
export function specForm(models, datasets) {
  const names = models.map((model) => model.name);
  const modelChoice = el("select", { onchange: build }, options(names));
  modelChoice.value = "ordering";
  const general = {
    model: field("model", modelChoice, ""),
    name: field("name", el("input", { placeholder: "the model's", autocomplete: "off" }), ""),
    replicates: field("replicates", el("input", { value: "100" }), "Runs per point."),
    seed: field("seed", el("input", { placeholder: "0" }), "Another seed gives independent runs."),
  };
  const parameterList = el("div");
  let [schemas, parameters] = [{}, {}];

  function build() {
    const model = models.find((each) => each.name === modelChoice.value);
    const fieldFor = (name, schema) => {
      if (name === "dataset") return datasetField(name, datasets);
      return schema.enum || schema.type === "boolean"
        ? choiceField(name, schema)
        : typedField(name, schema);
    };
    schemas = model.params.properties;
    parameters = Object.fromEntries(
      Object.entries(schemas).map(([name, schema]) => [name, fieldFor(name, schema)]),
    );
    parameterList.replaceChildren(...Object.values(parameters).map((each) => each.node));
    general.model.node.querySelector("small").textContent = model.description;
  }

  /** Hides the parameters that the chosen options ignore, and writes the spec of the rest. */
  function write() {
    const sections = { params: [], grid: [] };
    for (const [name, parameter] of Object.entries(parameters)) {
      parameter.node.hidden = Object.entries(schemas[name].used_when).some(
        ([option, allowed]) =>
          !parameters[option].chosen().some((value) => allowed.includes(value)),
      );
      const [section, yaml] = (!parameter.node.hidden && parameter.value()) || [];
      sections[section]?.push(`\n  ${name}: ${yaml}`);
    }
    const line = (key, form) => {
      const text = general[key].control.value.trim();
      return text ? `${key}: ${form(text)}\n` : "";
    };
    const blocks = Object.entries(sections).map(([key, lines]) =>
      lines.length ? `${key}:${lines.join("")}\n` : "",
    );
    return [
      line("name", quoted),
      line("model", quoted),
      ...blocks,
      line("replicates", number),
      line("seed", number),
    ].join("");
  }

  /** Puts faults beside their fields, and gives those that have none. */
  function blame(faults) {
    const owner = (fault) => {
      const [key, name] = (fault.field ?? "").split(/[.[]/);
      const found = name ? parameters[name] : general[key];
      return found?.node?.hidden === false ? found : null;
    };
    for (const each of [...Object.values(general), ...Object.values(parameters)]) {
      const own = faults.filter((fault) => owner(fault) === each);
      each.fault.textContent = own
        .map((fault) => fault.detail.replace(`${fault.field}: `, ""))
        .join("\n");
      each.control.ariaInvalid = own.length > 0;
    }
    return faults.filter((fault) => !owner(fault));
  }

  build();
  const examples = ["8, 12, 16", "0.1 to 0.5 step 0.1", "8 to 64 log 4"].map((text) =>
    el("code", text),
  );
  const node = el(
    "div",
    Object.values(general).map((each) => each.node),
    el("h2", "Parameters"),
    el(
      "p.faint",
      "To sweep one, tick several choices or give several values: ",
      examples[0],
      " or ",
      examples[1],
      " or ",
      examples[2],
      ".",
    ),
    parameterList,
  );
  return { node, write, blame };
}
