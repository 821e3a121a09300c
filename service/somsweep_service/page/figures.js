// A sweep's figures, which the service draws. The one that the user chooses is in the address.

import { asQuery, downloadLink, get, request, route } from "./api.js";
import { AUTOMATIC, choice, entry, tabbed } from "./controls.js";
import { el, errorLine, latestOnly } from "./dom.js";

// How a field that holds several values is split. A value of `where` may hold commas too.
const SEPARATORS = { where: /[,;](?=\s*\w+\s*=)/, along: /[,;]/, rename: /;/, feature: /;/ };
const PANELS = ["u-matrix", "clusters", "hits", "classes", "profiles"];
const NUMBER = { type: "number", step: "any" };
const MAGNIFICATION = 1.3;
const PIXELS_PER_INCH = 96;
const NARROW_INCHES = 5.5;

const folded = (title, fields) => el("details", el("summary", title), el("div.row.fields", fields));

/** Returns a field, or else a falsy value, for each argument. `names` are those of the kind. */
function argumentFields(sweep, names, choices) {
  const takes = (name) => names.includes(name);
  const named = (name) => [name, name === "point_id" ? "each point" : name];
  const axes = Object.entries(choices).filter(([, options]) => options.length > 1);
  const range = takes("toward") ? "fit" : "x";
  return [
    ...axes.map(([axis, options]) =>
      choice(axis, axis === "y" ? "output" : axis, [AUTOMATIC, ...options.map(named)]),
    ),
    takes("statistic") && choice("statistic", "statistic", ["mean", "median"]),
    takes("x_min") && entry("x_min", `${range} from`, NUMBER),
    takes("x_max") && entry("x_max", `${range} up to`, NUMBER),
    takes("toward") && choice("toward", "limit for x", [AUTOMATIC, "large", "small"]),
    takes("along") && sweep.swept.length > 1 && entry("along", "varying with x", { size: 12 }),
    takes("against") && choice("against", "against", [AUTOMATIC, ...choices.y]),
    takes("panel") && choice("panel", "picture", [AUTOMATIC, ...PANELS]),
    takes("feature") && entry("feature", "features", { placeholder: "one; another" }),
    takes("clusters") && entry("clusters", "clusters", { type: "number", min: 1 }),
    takes("point_id") &&
      entry("point_id", "point id", { placeholder: "the best, or else the first" }),
    takes("replicate") &&
      entry("replicate", "replicate", { type: "number", min: 0, placeholder: "0" }),
    takes("log") && choice("log", "logarithmic", [AUTOMATIC, "none", "x", "y", ["xy", "both"]]),
    sweep.swept.length && entry("where", "where", { placeholder: `${sweep.swept.at(-1)} = a, b` }),
  ];
}

/** Returns a check box for each other sweep that could share the figure. */
function besideField(others) {
  const box = ({ id, name }) => {
    const isShared = others.filter((other) => other.name === name).length > 1;
    const input = el("input", { type: "checkbox", name: "beside", value: id });
    return el("label.box", input, isShared ? `${name} (${id})` : name);
  };
  return others.length && folded("Add other sweeps", others.map(box));
}

const lookFields = () =>
  folded("Size, font and labels", [
    entry("width", "width, inches", NUMBER),
    entry("height", "height, inches", NUMBER),
    entry("font", "font", { placeholder: "DejaVu Sans" }),
    entry("font_size", "font size", { ...NUMBER, placeholder: "9" }),
    entry("title", "title"),
    entry("x_label", "x label"),
    entry("y_label", "y label"),
    entry("rename", "replace words", { placeholder: "old=$N$; other=new" }),
    choice("notes", "notes", [
      ["", "shown"],
      ["false", "hidden"],
    ]),
  ]);

/** Turns the form's values into the figure's arguments, with a list of values for each name. */
function asArguments(values) {
  const figureArguments = {};
  for (const name of values.keys()) {
    const separator = SEPARATORS[name];
    const texts = values.getAll(name).flatMap((text) => (separator ? text.split(separator) : text));
    figureArguments[name] = texts.map((text) => text.trim());
  }
  return figureArguments;
}

/**
 * Builds the section with a tab for each kind of figure. `query` is that of the page's address.
 * Until the user chooses, the figure is the answer's.
 */
export function figurePanel(sweep, others, query, signal) {
  const image = el("img");
  const links = el("figcaption.row.faint");
  const errors = errorLine();
  const figure = el("figure", image, links);
  const latest = latestOnly(figure, errors, signal);
  const controls = tabbed(onChoice);
  const node = el("section", el("h2", { tabIndex: -1 }, "Figures"), controls.node, errors, figure);
  let charts; // Each kind's label and arguments, as the service declares them.
  let isChosen = false;
  let shownQuery = "";
  image.onload = () => (image.width = MAGNIFICATION * image.naturalWidth);
  signal.addEventListener("abort", () => URL.revokeObjectURL(image.src));

  function onChoice() {
    const [kind, values] = controls.chosen();
    const address = new URLSearchParams([["kind", kind], ...values]);
    history.replaceState(null, "", `#/sweeps/${sweep.id}?${address}`);
    isChosen = true;
    draw();
  }

  function draw() {
    const [kind, values] = controls.chosen();
    const path = (more) =>
      route(`/sweeps/${sweep.id}/figure`, { ...more, ...asArguments(values), kind });
    // On a phone the figure is laid out for its width, since shrunk it could not be read.
    const inches = Math.max(node.clientWidth / PIXELS_PER_INCH, 3.4);
    const width = inches < NARROW_INCHES ? inches.toFixed(1) : null;
    return latest(async (signal) => {
      const svg = await (await request(path({ width }), { signal })).blob();
      URL.revokeObjectURL(image.src);
      image.src = URL.createObjectURL(svg);
      image.alt = `${charts[kind].label} of ${sweep.name}`;
      const link = (format, label = format) =>
        downloadLink(label, path({ format }), `${sweep.name}-${kind}.${format}`, errors);
      const pictures = ["svg", "png", "pdf"].map((format) => link(format));
      links.replaceChildren("Download as", ...pictures, "or", link("csv", "its data"));
    });
  }

  async function refresh(answer, kinds) {
    charts ??= await get("/figure-kinds", { signal });
    const tab = ([kind, choices]) => {
      const fields = () => [
        ...argumentFields(sweep, charts[kind].arguments, choices),
        charts[kind].arguments.includes("beside") && besideField(others),
        lookFields(),
      ];
      const usual = asQuery(kind === answer.figure.kind ? answer.figure : {});
      return [kind, { label: charts[kind].label, fields, usual }];
    };
    controls.offer(Object.fromEntries(Object.entries(kinds).map(tab)), [kinds, answer.figure]);
    node.hidden = !Object.keys(kinds).length;
    if (node.hidden) return;
    if (!isChosen) {
      isChosen = Object.hasOwn(kinds, query.get("kind"));
      const wanted = isChosen ? query : asQuery(answer.figure);
      // Selecting makes the fields anew, and would lose what is being typed.
      if (shownQuery !== String(wanted)) controls.select(wanted.get("kind"), wanted);
      shownQuery = String(wanted);
    }
    // More runs do not change a replay, which takes as long as its run did.
    const [kind] = controls.chosen();
    const isReplayed = charts[kind].arguments.includes("replicate") && image.src && !figure.hidden;
    if (!isReplayed) await draw();
  }

  function replay(point_id, replicate) {
    controls.select("replay", new URLSearchParams({ point_id, replicate }));
    onChoice();
    node.firstChild.focus();
  }

  return { node, refresh, replay };
}
