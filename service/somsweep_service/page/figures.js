// A sweep's figures, which the service draws. The one that the user chooses is in the address.

import { asQuery, downloadLink, request, route } from "./api.js";
import { AUTOMATIC, choice, entry, tabbed } from "./controls.js";
import { el, errorLine, latestOnly } from "./dom.js";

const LABELS = {
  scaling: "Power law",
  survival: "Survival",
  metric: "Metric",
  heatmap: "Heat map",
  series: "Series",
  distribution: "Distribution",
  collapse: "Collapse",
  front: "Front",
  map: "Map",
  replay: "Replay",
};
// How a field that holds several values is parted. A value of `where` may hold commas too.
const SEPARATORS = { where: /[,;](?=\s*\w+\s*=)/, along: /[,;]/, rename: /;/, feature: /;/ };
const PANELS = ["u-matrix", "clusters", "hits", "classes", "profiles"];
const OF_ONE_RUN = ["replay", "map"];
const NUMBER = { type: "number", step: "any" };
const MAGNIFICATION = 1.3;
const PIXELS_PER_INCH = 96;
const NARROW_INCHES = 5.5;

const folded = (title, fields) => el("details", el("summary", title), el("div.row.fields", fields));

function argumentFields(sweep, kind, choices) {
  const named = (name) => [name, name === "point_id" ? "each point" : name];
  const axes = Object.entries(choices).filter(([, names]) => names.length > 1);
  const [fits, ranged] = [kind === "scaling", ["scaling", "series"].includes(kind)];
  const hasScales = !fits && kind !== "front";
  return [
    ...axes.map(([axis, names]) =>
      choice(axis, axis === "y" ? "output" : axis, [AUTOMATIC, ...names.map(named)]),
    ),
    ("x" in choices || kind === "collapse") && choice("statistic", "statistic", ["mean", "median"]),
    ranged && entry("x_min", `${fits ? "fit" : "x"} from`, NUMBER),
    ranged && entry("x_max", `${fits ? "fit" : "x"} up to`, NUMBER),
    fits && choice("toward", "limit for x", [AUTOMATIC, "large", "small"]),
    fits && sweep.swept.length > 1 && entry("along", "varying with x", { size: 12 }),
    kind === "front" && choice("against", "against", [AUTOMATIC, ...choices.y]),
    kind === "map" && choice("panel", "picture", [AUTOMATIC, ...PANELS]),
    kind === "map" && entry("feature", "features", { placeholder: "one; another" }),
    kind === "map" && entry("clusters", "clusters", { type: "number", min: 1 }),
    ...(OF_ONE_RUN.includes(kind)
      ? [
          entry("point_id", "point id", { placeholder: "the best, or else the first" }),
          entry("replicate", "replicate", { type: "number", min: 0, placeholder: "0" }),
        ]
      : [hasScales && choice("log", "logarithmic", [AUTOMATIC, "none", "x", "y", ["xy", "both"]])]),
    sweep.swept.length && entry("where", "where", { placeholder: `${sweep.swept.at(-1)} = a, b` }),
  ];
}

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

function asArguments(values) {
  const parted = (name) =>
    values.getAll(name).flatMap((text) => (SEPARATORS[name] ? text.split(SEPARATORS[name]) : text));
  return Object.fromEntries(
    [...values.keys()].map((name) => [name, parted(name).map((text) => text.trim())]),
  );
}

/** `query` is that of the address. Until the user chooses, the figure is the answer's. */
export function figurePanel(sweep, others, query, signal) {
  const [image, links, errors] = [el("img"), el("figcaption.row.faint"), errorLine()];
  const figure = el("figure", image, links);
  const latest = latestOnly(figure, errors, signal);
  const controls = tabbed(chosen);
  const node = el("section", el("h2", { tabIndex: -1 }, "Figures"), controls.node, errors, figure);
  let [isChosen, shown] = [false, ""];
  image.onload = () => (image.width = MAGNIFICATION * image.naturalWidth);
  signal.addEventListener("abort", () => URL.revokeObjectURL(image.src));

  function chosen() {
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
      image.alt = `${LABELS[kind]} of ${sweep.name}`;
      const link = (format, label = format) =>
        downloadLink(label, path({ format }), `${sweep.name}-${kind}.${format}`, errors);
      const pictures = ["svg", "png", "pdf"].map((format) => link(format));
      links.replaceChildren("Download as", ...pictures, "or", link("csv", "its data"));
    });
  }

  function refresh(answer, kinds) {
    const tab = ([kind, choices]) => {
      const fields = () => [
        ...argumentFields(sweep, kind, choices),
        ![...OF_ONE_RUN, "front"].includes(kind) && besideField(others),
        lookFields(),
      ];
      const usual = asQuery(kind === answer.figure.kind ? answer.figure : {});
      return [kind, { label: LABELS[kind], fields, usual }];
    };
    controls.offer(Object.fromEntries(Object.entries(kinds).map(tab)), [kinds, answer.figure]);
    if (!(node.hidden = !Object.keys(kinds).length) && !isChosen) {
      isChosen = Object.hasOwn(kinds, query.get("kind"));
      const wanted = isChosen ? query : asQuery(answer.figure);
      // Selecting makes the fields anew, and would lose what is being typed.
      if (shown !== (shown = String(wanted))) controls.select(wanted.get("kind"), wanted);
    }
    // More runs do not change a replay, which takes as long as its run did.
    const isReplayed = OF_ONE_RUN.includes(controls.chosen()[0]) && image.src && !figure.hidden;
    return node.hidden || isReplayed || draw();
  }

  function replay(point_id, replicate) {
    controls.select("replay", new URLSearchParams({ point_id, replicate }));
    chosen();
    node.firstChild.focus();
  }

  return { node, refresh, replay };
}
