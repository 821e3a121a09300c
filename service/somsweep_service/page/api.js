// Calls to the REST interface.

import { attempt, el } from "./dom.js";

export const token = {
  get: () => sessionStorage.getItem("token"),
  set: (value) =>
    value ? sessionStorage.setItem("token", value) : sessionStorage.removeItem("token"),
};

class Refusal extends Error {
  constructor(problem) {
    super(problem.detail);
    this.faults = problem.errors ?? [];
  }
}

/** Arguments that are empty are left out, and lists are repeated. */
export function asQuery(query) {
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    [value].flat().map((each) => [name, each]),
  );
  return new URLSearchParams(pairs.filter(([, value]) => value !== "" && value != null));
}

export function route(path, query = {}) {
  const search = asQuery(query);
  return search.size ? `${path}?${search}` : path;
}

export async function request(path, settings = {}) {
  const headers = token.get() ? { Authorization: `Bearer ${token.get()}` } : {};
  const response = await fetch(`v1${path}`, { ...settings, headers }).catch((error) => {
    throw error.name === "AbortError" ? error : new Error("The service does not answer");
  });
  if (response.ok) return response;
  if (response.status === 401) dispatchEvent(new Event("unauthorized"));
  throw new Refusal(
    await response.json().catch(() => ({ detail: `The service answered ${response.status}` })),
  );
}

export async function get(path, settings) {
  const text = await (await request(path, settings)).text();
  // A seed can have more digits than a JavaScript number holds.
  const exactly = (_, value, context) =>
    typeof value === "number" && !Number.isSafeInteger(value) && /^-?\d+$/.test(context?.source)
      ? JSON.rawJSON(context.source)
      : value;
  return JSON.parse(text, /[:,[]-?\d{16}/.test(text) ? exactly : undefined);
}

export const post = (path, body, signal) => get(path, { method: "POST", body, signal });

/** A plain link cannot carry the token, so with one the file is fetched first. */
export function downloadLink(label, path, name, errors) {
  const link = el("a", { href: `v1${path}`, download: name }, label);
  link.onclick = (event) => {
    if (!token.get()) return;
    event.preventDefault();
    attempt(errors, () => save(name, path));
  };
  return link;
}

export async function save(name, path, settings) {
  const href = URL.createObjectURL(await (await request(path, settings)).blob());
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
