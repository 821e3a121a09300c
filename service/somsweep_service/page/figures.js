// A sweep's figures, which the service draws.

import { downloadLink, request, route } from "./api.js";
import { choice, entry, tabbed } from "./controls.js";
import { el, errorLine, latestOnly } from "./dom.js";

const LABELS = {
  scaling: "Power law",
  survival: "Share unordered",
  metric: "Metric",
  heatmap: "Heat map",
  series: "Series",
  replay: "Replay",
};
const AUTOMATIC = ["", "automatic"];
const MAGNIFICATION = 1.3;

function fields(sweep, kind, choices) {
  const named = (name) => [name, name === "point_id" ? "each point" : name];
  const axes = Object.entries(choices).filter(([, names]) => names.length > 1);
  const replay = kind === "replay";
  return [
    ...axes.map(([axis, names]) =>
      choice(axis, axis === "y" ? "output" : axis, [AUTOMATIC, ...names.map(named)]),
    ),
    "x" in choices && choice("statistic", "statistic", ["mean", "median"]),
    ...(["scaling", "series"].includes(kind) ? ["min", "max"] : []).map((end) =>
      entry(`x_${end}`, `${kind === "scaling" ? "fit" : "x"} ${end === "min" ? "from" : "up to"}`, {
        type: "number",
        step: "any",
      }),
    ),
    !replay &&
      kind !== "scaling" &&
      choice("log", "logarithmic", [AUTOMATIC, "none", "x", "y", ["xy", "both"]]),
    replay && entry("point_id", "point id", { placeholder: "the first" }),
    replay && entry("replicate", "replicate", { type: "number", min: 0, value: 0 }),
    sweep.swept.length && entry("where", "where", { placeholder: `${sweep.swept.at(-1)} = …` }),
  ];
}

export function figurePanel(sweep, kinds, signal) {
  const [image, links, errors] = [el("img"), el("figcaption.row.faint"), errorLine()];
  const figure = el("figure", image, links);
  const latest = latestOnly(figure, errors, signal);
  const tabs = Object.entries(kinds).map(([kind, choices]) => [
    kind,
    { label: LABELS[kind], fields: fields(sweep, kind, choices) },
  ]);
  const controls = tabbed(Object.fromEntries(tabs), draw);
  image.onload = () => (image.width = MAGNIFICATION * image.naturalWidth);
  signal.addEventListener("abort", () => URL.revokeObjectURL(image.src));

  function draw() {
    const [kind, values] = controls.chosen();
    // A value may hold commas too, so a condition starts only at a name.
    const where = (values.where ?? "")
      .split(/,(?=\s*\w+\s*=)/)
      .map((condition) => condition.trim());
    const path = (format) =>
      route(`/sweeps/${sweep.id}/figure`, { ...values, kind, where, format });
    return latest(async (signal) => {
      const svg = await (await request(path("svg"), { signal })).blob();
      URL.revokeObjectURL(image.src);
      Object.assign(image, {
        src: URL.createObjectURL(svg),
        alt: `${LABELS[kind]} of ${sweep.name}`,
      });
      const link = (format) =>
        downloadLink(format, path(format), `${sweep.name}-${kind}.${format}`, errors);
      links.replaceChildren("Download as", ...["svg", "png", "pdf"].map(link));
    });
  }

  const node = el("section", el("h2", { tabIndex: -1 }, "Figures"), controls.node, errors, figure);
  return {
    node,
    // More runs do not change a replay, which takes as long as its run did.
    refresh: () => (controls.chosen()[0] !== "replay" || figure.hidden) && draw(),
    replay(point_id, replicate) {
      controls.choose("replay", { point_id, replicate, ...(sweep.swept.length && { where: "" }) });
      node.firstChild.focus();
    },
  };
}
