// The table. Only the rows in sight exist as elements, so its length does not matter.

const ROW_HEIGHT = 28;
const STATES = ["not ready", "ready", "queued", "preparing", "running", "done", "failed", "invalid"];
const USUAL_RESULTS = ["miss-ratio", "max-tard", "RELEASE_LATENCY", "wall-time", "max-rss"];
const collator = new Intl.Collator("en", { numeric: true });
const choices = JSON.parse(localStorage.getItem("exps-columns") ?? "{}");
let columns = [];
let order = [];

const visibleColumns = () => columns.filter((column) => choices[column.id] ?? column.usual);
const isNumber = (text) => text.trim() !== "" && Number.isFinite(Number(text));

const own = (map, key) => (Object.hasOwn(map, key) ? map[key] : undefined);

// A column has one unit, so that its numbers compare at a glance. Filters are in that unit too.
function resultColumn(field) {
  const largest = page.rows.reduce((most, row) => Math.max(most, Math.abs(own(row.results, field) ?? 0)), 0);
  const { unit, factor } = fittingUnit(largest, page.units.get(field) ?? "");
  const value = (row) => (own(row.results, field) === undefined ? undefined : row.results[field] * factor);
  const heading = unit && unit !== "ratio" ? `${field} (${unit})` : field;
  return { id: "result " + field, title: field, heading, numeric: true, isResult: true, letters: 9, usual: USUAL_RESULTS.includes(field), value, text: rounded };
}

function makeColumns() {
  const [params, results] = [new Map(), new Set()];
  for (const row of page.rows) {
    for (const [key, value] of Object.entries(row.params)) params.set(key, (params.get(key) ?? new Set()).add(value));
    Object.keys(row.results).forEach((field) => results.add(field));
  }
  const longest = (texts) => [...texts].reduce((most, text) => Math.max(most, text.length), 0);
  columns = [
    { id: "status", title: "status", letters: 13, value: (row) => STATES.indexOf(row.state), text: (_, row) => row.state + (row.is_aside ? " *" : "") },
    { id: "name", title: "name", letters: longest(page.rows.map((row) => row.name)), value: (row) => row.name },
    { id: "duration", title: "duration", numeric: true, value: seconds, text: duration },
    { id: "host", title: "host", letters: longest(page.rows.map((row) => row.host)), value: (row) => row.host || undefined },
    ...[...params].sort().map(([key, values]) => {
      const numeric = [...values].every(isNumber);
      const value = (row) => (numeric && own(row.params, key) !== undefined ? Number(row.params[key]) : own(row.params, key));
      return { id: "param " + key, title: key, numeric, letters: longest(values), usual: values.size > 1 || page.rows.length === 1, value, text: (_, row) => row.params[key] };
    }),
    ...[...results].map(resultColumn),
    { id: "note", title: "note", letters: 16, value: (row) => row.note || undefined },
  ].map((column) => ({ heading: column.title, usual: true, letters: 0, text: String, ...column }));

  const chooser = byId("columns");
  const ids = JSON.stringify(columns.map((column) => [column.id, column.usual]));
  if (chooser.dataset.ids === ids) return;
  chooser.dataset.ids = ids;
  chooser.replaceChildren();
  for (const column of columns) {
    const label = element(chooser, "label", "", column.isResult ? "result" : "");
    const box = Object.assign(element(label, "input"), { type: "checkbox", checked: choices[column.id] ?? column.usual });
    label.append(" " + column.title);
    box.addEventListener("change", () => {
      choices[column.id] = box.checked;
      localStorage.setItem("exps-columns", JSON.stringify(choices));
      arrange();
    });
  }
}

const cellText = (column, row) => (column.value(row) === undefined ? "" : column.text(column.value(row), row));

// A word matches anywhere in a row; key=value, key<n and key>n look at one column.
function filterFor(word) {
  const [, key, operator, wanted] = word.match(/^([^<=>]+)([<=>])(.*)$/) ?? [];
  const column = columns.find((own) => own.title.toLowerCase() === key);
  if (!column) return (row) => (row.haystack ??= [row.name, row.state, row.host, row.note, ...Object.values(row.params)].join("\n").toLowerCase()).includes(word);
  if (operator === "=") return (row) => wanted.split(",").includes((column.id === "status" ? row.state : cellText(column, row)).toLowerCase());
  return (row) => (operator === "<" ? column.value(row) < Number(wanted) : column.value(row) > Number(wanted));
}

function compareRows(keys) {
  return (a, b) => {
    for (const { column, sign } of keys) {
      const [x, y] = [column.value(a), column.value(b)];
      // Rows without a value go last either way.
      const result = x === undefined || y === undefined ? (x === undefined) - (y === undefined) : sign * (typeof x === "number" ? x - y : collator.compare(x, y));
      if (result) return result;
    }
    return 0;
  };
}

function sortBy(id, keepOthers) {
  const old = order.find((key) => key.id === id);
  const key = { id, sign: old ? -old.sign : 1 };
  order = !keepOthers ? [key] : old ? order.map((own) => (own === old ? key : own)) : [...order, key];
  arrange();
}

function arrange() {
  const filters = byId("filter").value.toLowerCase().split(/\s+/).filter(Boolean).map(filterFor);
  const keys = order.map(({ id, sign }) => ({ column: columns.find((own) => own.id === id), sign })).filter((key) => key.column);
  page.shown = page.rows.filter((row) => filters.every((filter) => filter(row))).sort(compareRows(keys));

  const head = byId("head");
  head.replaceChildren();
  const all = Object.assign(element(element(head, "div", "", "tick"), "input"), { type: "checkbox", id: "all", ariaLabel: "Select all" });
  all.addEventListener("click", () => select(page.shown));
  const widths = visibleColumns().map((column) => {
    const rank = order.findIndex((key) => key.id === column.id);
    const arrow = rank < 0 ? "" : (order[rank].sign > 0 ? " ▲" : " ▼") + (order.length > 1 ? rank + 1 : "");
    const cell = element(head, "div", column.heading + arrow, [column.numeric && "number", column.isResult && "result"].filter(Boolean).join(" "));
    Object.assign(cell, { role: "columnheader", title: column.isResult ? "average of " + column.title : column.title });
    cell.addEventListener("click", (event) => sortBy(column.id, event.shiftKey));
    return Math.min(400, Math.max(column.letters * 8.4, column.heading.length * 9.5 + 24) + 20);
  });
  byId("grid").style.setProperty("--columns", ["32px", ...widths.map((width) => `minmax(${width}px, ${width}fr)`)].join(" "));
  byId("grid").style.setProperty("--width", widths.reduce((a, b) => a + b, 32) + "px");
  byId("body").style.height = page.shown.length * ROW_HEIGHT + "px";
  drawStates();
  drawRows();
}

function drawStates() {
  byId("states").replaceChildren();
  byId("progress").replaceChildren();
  for (const state of STATES) {
    const rows = page.shown.filter((row) => row.state === state);
    if (!rows.length) continue;
    const chip = Object.assign(element(byId("states"), "button", `${rows.length} ${state}`), { title: `Select those that are ${state}` });
    const share = element(byId("progress"), "span");
    chip.dataset.state = share.dataset.state = state;
    share.style.flexGrow = rows.length;
    share.style.order = state === "done" ? -9 : -STATES.indexOf(state);
    chip.addEventListener("click", (event) => select(rows, !event.shiftKey));
  }
}

// What a button acts on: a hidden row is never acted on.
const selection = () => page.shown.filter((row) => page.selected.has(row.name));

// Selects the rows, or deselects them if they all were selected.
function select(rows, only = false) {
  const were = rows.every((row) => page.selected.has(row.name));
  if (only) page.selected.clear();
  rows.forEach((row) => (were ? page.selected.delete(row.name) : page.selected.add(row.name)));
  drawRows();
}

function drawRows() {
  const [grid, body, shownColumns, chosen] = [byId("grid"), byId("body"), visibleColumns(), selection()];
  const first = Math.max(0, Math.floor(grid.scrollTop / ROW_HEIGHT) - 10);
  const rows = page.shown.slice(first, first + Math.ceil(grid.clientHeight / ROW_HEIGHT) + 20);
  // Elements are reused, so that a click is not lost to a refresh between press and release.
  while (body.children.length > rows.length) body.lastChild.remove();
  rows.forEach((row, offset) => {
    const node = body.children[offset] ?? Object.assign(element(body, "div"), { role: "row" });
    if (node.children.length !== shownColumns.length + 1) {
      node.replaceChildren();
      Object.assign(element(element(node, "div", "", "tick"), "input"), { type: "checkbox", tabIndex: -1, ariaLabel: "Select" });
      shownColumns.forEach(() => (element(node, "div").role = "gridcell"));
    }
    Object.assign(node, { className: row.name === page.cursor ? "row cursor" : "row", ariaSelected: page.selected.has(row.name) });
    node.dataset.index = first + offset;
    node.style.top = (first + offset) * ROW_HEIGHT + "px";
    node.querySelector("input").checked = page.selected.has(row.name);
    shownColumns.forEach((column, index) => {
      const [cell, text] = [node.children[index + 1], cellText(column, row)];
      if (cell.textContent !== text) cell.textContent = text;
      cell.className = column.numeric ? "number" : "";
      cell.title = column.id === "status" ? [row.reason, row.is_aside && "* a result is set aside"].filter(Boolean).join("\n") : text;
      column.id === "status" ? (cell.dataset.state = row.state) : delete cell.dataset.state;
    });
  });
  byId("all").checked = chosen.length > 0 && chosen.length === page.shown.length;
  byId("count").textContent = `${chosen.length} selected, ${page.shown.length} of ${page.rows.length} shown`;
  for (const id of ["start", "stop", "rerun", "aside"]) byId(id).disabled = !chosen.length;
  byId("restore").disabled = !chosen.some((row) => row.is_aside);
  // An address has room for only so many names.
  const names = chosen.length && chosen.length <= 200 ? { names: JSON.stringify(chosen.map((row) => row.name)) } : {};
  Object.assign(byId("download"), { href: address("download", names), textContent: names.names ? "Download these" : "Download all" });
}

function moveCursor(index) {
  const [grid, at] = [byId("grid"), Math.max(0, Math.min(page.shown.length - 1, index))];
  page.cursor = page.shown[at]?.name ?? null;
  grid.scrollTop = Math.max(Math.min(grid.scrollTop, at * ROW_HEIGHT), (at + 2) * ROW_HEIGHT - grid.clientHeight);
  if (page.opened) openDetails(page.cursor);
  drawRows();
}
