"use strict";
// What the parts of the page share. Text from the server goes in as text, never as markup.

const token = new URLSearchParams(location.search).get("token");
const byId = (id) => document.getElementById(id);
const address = (path, query = {}) => `/api/${path}?${new URLSearchParams({ ...query, token })}`;

const page = {
  version: "",
  rows: [],
  // By field.
  units: new Map(),
  shown: [],
  selected: new Set(),
  cursor: null,
  opened: null,
  // The server's clock less ours, in seconds.
  skew: 0,
};

function element(parent, tag, text = "", className = "") {
  const node = parent.appendChild(document.createElement(tag));
  node.textContent = text;
  if (className) node.className = className;
  return node;
}

function say(text, isError = false) {
  byId("message").textContent = text;
  byId("message").className = isError ? "error" : "";
}

async function call(path, query, body) {
  const reply = await fetch(address(path, query), body && { method: "POST", body: JSON.stringify(body) });
  if (!reply.ok) throw new Error(await reply.text());
  return reply;
}

const rounded = (value) => String(Math.abs(value) >= 1000 ? Math.round(value) : Number(value.toPrecision(4)));
const seconds = (row) => (row.since === null ? row.seconds ?? undefined : Math.max(0, Date.now() / 1000 + page.skew - row.since));

// In seconds.
const TIME_UNITS = new Map([["ns", 1e-9], ["µs", 1e-6], ["ms", 1e-3], ["s", 1]]);

// The unit in which `largest` reads best, and the factor that takes a value there.
function fittingUnit(largest, unit) {
  const size = Math.abs(largest) * TIME_UNITS.get(unit);
  if (!size) return { unit, factor: 1 };
  const [fitting, length] = [...TIME_UNITS].findLast(([, length]) => length <= size) ?? ["ns", 1e-9];
  return { unit: fitting, factor: TIME_UNITS.get(unit) / length };
}

function quantity(value, storedUnit = "") {
  const { unit, factor } = fittingUnit(value, storedUnit);
  return `${rounded(value * factor)} ${unit === "ratio" ? "" : unit}`.trimEnd();
}

function duration(value) {
  if (value > 0 && value < 1) return quantity(Number(value.toPrecision(2)), "s");
  if (value < 100) return value.toFixed(1) + " s";
  return value < 6000 ? Math.round(value / 60) + " min" : (value / 3600).toFixed(1) + " h";
}
