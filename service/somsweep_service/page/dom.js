// Building elements. Strings only ever become text nodes, so users' text stays text.

export function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  const properties = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("aria-")) node.setAttribute(name, value);
    else node[name] = value;
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

export const labelled = (text, control) => el("label", el("span", text), control);

/** Each choice is a value, or a value and its label. */
export const options = (choices) =>
  choices.map((choice) =>
    Array.isArray(choice) ? new Option(choice[1], choice[0]) : new Option(choice),
  );

export const counted = (number, noun) =>
  `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

export const errorLine = () => el("p.error", { role: "alert" });

/** Runs work, and shows in `line` why it failed. Tells whether it went well. */
export async function attempt(line, work) {
  line.textContent = "";
  try {
    await work();
    return true;
  } catch (error) {
    if (error.name !== "AbortError") line.textContent = error.message;
    return false;
  }
}

/** A function that runs work with `node` dimmed, and aborts its own previous call. */
export function latestOnly(node, line, signal) {
  let current;
  return async (work) => {
    current?.abort();
    const mine = (current = new AbortController());
    node.ariaBusy = true;
    const ok = await attempt(line, () => work(AbortSignal.any([signal, mine.signal])));
    if (mine !== current) return;
    node.ariaBusy = false;
    node.hidden = !ok;
  };
}

/** Repeats work until the signal ends it, with pauses no shorter than the work took. */
export async function keep(signal, seconds, work) {
  while (!signal.aborted) {
    const started = performance.now();
    if (!document.hidden) await work();
    const pause = Math.max(1000 * seconds, performance.now() - started);
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
}

export function onControlEnter(node, action) {
  node.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) action();
  });
}
