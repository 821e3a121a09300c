// A sweep's state, its bar and time left, and the button that cancels or resumes it.

import { post } from "./api.js";
import { attempt, counted, el } from "./dom.js";

/** How fast a count has grown lately. */
export class Pace {
  #marks = [];

  note(count, seconds) {
    const now = performance.now() / 1000;
    this.#marks = this.#marks.filter(([time, earlier]) => time > now - seconds && earlier <= count);
    this.#marks.push([now, count]);
    const [time, earlier] = this.#marks[0];
    return now - time > 0.9 ? (count - earlier) / (now - time) : 0;
  }
}

export const isUnderWay = (sweep) => ["queued", "running"].includes(sweep.state);

function duration(seconds) {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800
    ? `${Math.round(seconds / 3600)} h`
    : counted(Math.round(seconds / 86400), "day");
}

/** Its nodes are updated in place, so that the button keeps the keyboard's focus. */
export function progressOf(errors) {
  const [state, bar, counts, detail] = ["span.state", "progress", "span.faint", "small"].map(
    (tag) => el(tag),
  );
  const button = el("button");
  let pace = new Pace();
  let latestAsked = 0;

  /** An answer that was overtaken by that to a later question is out of date. */
  function update(sweep, asked = performance.now()) {
    if (asked < latestAsked) return;
    latestAsked = asked;
    if (sweep.state !== "running") pace = new Pace();
    const rate = sweep.state === "running" && pace.note(sweep.runs_done, 30);
    const left = rate && duration((sweep.runs_total - sweep.runs_done) / rate);
    const share = sweep.state === "done" ? "" : `${sweep.runs_done.toLocaleString("en")} of `;
    state.textContent = sweep.state;
    state.className = `state ${sweep.state}`;
    Object.assign(bar, { max: sweep.runs_total, value: sweep.runs_done, className: sweep.state });
    bar.ariaLabel = `Progress of ${sweep.name}`;
    counts.textContent = [
      ` ${share}${counted(sweep.runs_total, "run")}`,
      sweep.runs_reused && `${sweep.runs_reused.toLocaleString("en")} reused`,
      sweep.runs_failed && `${sweep.runs_failed.toLocaleString("en")} failed`,
      left && `about ${left} left${sweep.precision ? " in this round" : ""}`,
    ]
      .filter(Boolean)
      .join(" · ");
    detail.textContent = sweep.detail ?? "";

    button.hidden = sweep.state === "done";
    button.textContent = isUnderWay(sweep) ? "Cancel" : "Resume";
    const action = `/sweeps/${sweep.id}/${isUnderWay(sweep) ? "cancel" : "resume"}`;
    button.onclick = () => attempt(errors, async () => update(await post(action)));
  }

  return { node: el("div.progress", state, counts, bar, detail), button, update };
}
