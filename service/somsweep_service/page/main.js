// Choosing the view by the address, logging in, and the line of workers and throughput.

import { get, token } from "./api.js";
import { sqlView } from "./console.js";
import { attempt, counted, el, errorLine, keep, labelled } from "./dom.js";
import { editorView } from "./editor.js";
import { fitView } from "./fit.js";
import { listView } from "./list.js";
import { Pace } from "./progress.js";
import { sweepView } from "./sweep.js";

const VIEWS = { "": listView, fit: fitView, new: editorView, sql: sqlView, sweeps: sweepView };
const [main, status, logOut] = ["main", "#status", "#log-out"].map((each) =>
  document.querySelector(each),
);
let shown = new AbortController();
let locked = false;

async function navigate() {
  if (locked) return;
  shown.abort();
  const { signal } = (shown = new AbortController());
  const [place, query] = location.hash.split(/\?(.*)/);
  const [, name = "", argument] = place.split("/");
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#/${name === "sweeps" ? "" : name}` ? "page" : null;
  }
  const errors = errorLine();
  let view = errors;
  await attempt(errors, async () => {
    const build = Object.hasOwn(VIEWS, name) ? VIEWS[name] : listView;
    view = await build(signal, argument, new URLSearchParams(query));
  });
  if (!signal.aborted) show(view);
}

function show(view) {
  const first = !main.querySelector(":scope > :not(noscript)");
  main.replaceChildren(view);
  document.title = `${main.querySelector("h1")?.textContent ?? "Error"} · somsweep`;
  logOut.hidden = !token.get();
  scrollTo(0, 0);
  if (!first) main.focus({ preventScroll: true });
}

function askForToken() {
  if (locked) return;
  locked = true;
  shown.abort();
  token.set(null);
  status.textContent = "";
  const input = el("input", { type: "password", required: true, autocomplete: "current-password" });
  const errors = errorLine();
  const onsubmit = async (event) => {
    event.preventDefault();
    token.set(input.value.trim());
    locked = !(await get("/status").catch(() => null));
    if (!locked) return navigate();
    token.set(null);
    errors.textContent = "The service did not accept this token.";
    input.select();
  };
  show(
    el(
      "form.narrow",
      { onsubmit },
      el("h1", "Log in"),
      el(
        "p.faint",
        "This service needs the token that it was started with. It is kept until you close this tab.",
      ),
      el("div.row.fields", labelled("Token", input), el("button.primary", "Log in")),
      errors,
    ),
  );
  input.focus();
}

const pace = new Pace();
async function showStatus() {
  if (locked) return;
  try {
    const { workers, runs_stored, runs_computed } = await get("/status");
    const rate = pace.note(runs_computed, 5);
    status.textContent = [
      workers ? counted(workers, "worker") : "no workers yet",
      `${rate.toLocaleString("en", { maximumSignificantDigits: 2 })} runs/s`,
      `${counted(runs_stored, "run")} stored`,
    ].join(" · ");
    status.className = "";
  } catch (error) {
    status.textContent = locked ? "" : error.message;
    status.className = "error";
  }
}

logOut.onclick = askForToken;
addEventListener("unauthorized", askForToken);
addEventListener("hashchange", navigate);
navigate();
keep(new AbortController().signal, 1, showStatus);
