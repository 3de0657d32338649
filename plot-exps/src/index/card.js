// One plot: its panels, its legend and its links.

const FIRST_PANELS = 16;
const FEW_LINKS = 4;
// The value of the Lines picker that puts all lines in one panel. No parameter has an empty name.
const TOGETHER = " ";
const byId = (id) => document.getElementById(id);
const address = (path) => "./" + path.split("/").map(encodeURIComponent).join("/");

function element(parent, tag, text, className) {
  const node = parent.appendChild(document.createElement(tag));
  node.textContent = text ?? "";
  if (className) node.className = className;
  return node;
}

function hover(svg, targets) {
  const tip = byId("tip");
  const ring = shape(svg, "circle", { r: 6, fill: "none", stroke: "#1d2430", visibility: "hidden" });
  svg.addEventListener("mousemove", (event) => {
    if (!targets.length) return;
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    const distance = (target) => Math.hypot(target.x - at.x, target.y - at.y);
    const nearest = targets.reduce((a, b) => (distance(b) < distance(a) ? b : a));
    const coinciding = targets.filter((target) => Math.hypot(target.x - nearest.x, target.y - nearest.y) < 0.5);
    tip.textContent = coinciding.slice(0, 4).map((target) => target.words).join("\n\n");
    tip.hidden = false;
    tip.style.left = Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 8) + "px";
    tip.style.top = Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 8) + "px";
    Object.entries({ cx: nearest.x, cy: nearest.y, visibility: "visible" }).forEach((pair) => ring.setAttribute(...pair));
  });
  svg.addEventListener("mouseleave", () => {
    tip.hidden = true;
    ring.setAttribute("visibility", "hidden");
  });
}

// Groups the series that have the picked values into lines and panels.
function arrange({ figure, lines, parameters, keys }, view, palette) {
  const isAsked = (parameter) => view.lines === TOGETHER || parameter.key === view.lines;
  const isOwn = parameters.some(isAsked);
  const makesLines = (parameter) => (isOwn ? isAsked(parameter) : keys.includes(parameter.key));
  const isPicked = (line) => parameters.every(({ key, values }, index) => {
    const picked = view.values.get(key);
    return picked === undefined || line.values[index] === null || values[line.values[index]][0] === picked;
  });
  const series = lines.map((line, index) => ({ ...line, points: figure.series[index].points }));
  const group = (part, test) => {
    const groups = new Map();
    for (const one of series) {
      const own = parameters.flatMap((parameter, index) => (test(parameter) && one.values[index] !== null ? [[parameter, one.values[index]]] : []));
      const order = isOwn ? own.map(([, value]) => value) : [one.place[part]];
      const id = isOwn ? own.map(([{ key }, value]) => [key, value]).join() : order[0];
      if (!groups.has(id)) groups.set(id, { text: own.map(([{ values }, value]) => values[value][2]).join(", "), order, series: [] });
      groups.get(id).series.push(one);
    }
    const differing = (a, b) => a.order.map((value, index) => value - (b.order[index] ?? -1)).find((step) => step) ?? 0;
    return [...groups.values()].sort(differing);
  };
  // Styles are given before values are picked, so that a line keeps its looks.
  const entries = group(0, makesLines);
  entries.forEach((entry, index) => (entry.style = isOwn ? palette[index % palette.length] : entry.series[0].style));
  const panels = group(1, (parameter) => !makesLines(parameter));
  const picked = (groups) => groups.map((one) => ({ ...one, series: one.series.filter(isPicked) })).filter((one) => one.series.length);
  return { entries: picked(entries), panels: picked(panels) };
}

function legend(node, figure, entries, view, redraw) {
  const list = element(node, "ul");
  for (const entry of entries.filter(({ text }) => text || entries.length > 1)) {
    const button = element(element(list, "li"), "button");
    button.title = "Switch this line off or on";
    button.setAttribute("aria-pressed", !view.off.has(entry.text));
    const sample = shape(button, "svg", { width: 28, height: 12 });
    if (figure.categories.length) {
      shape(sample, "rect", { x: 10, y: 1, width: 18, height: 10, fill: entry.style[0] });
    } else {
      shape(sample, "polyline", { points: "0,6 28,6", ...stroke(entry.style) });
      marker(sample, 14, 6, entry.style);
    }
    button.append(entry.text || "the others");
    button.addEventListener("click", () => {
      if (!view.off.delete(entry.text)) view.off.add(entry.text);
      button.setAttribute("aria-pressed", !view.off.has(entry.text));
      redraw();
    });
  }
}

function links(node, { figure, lines, files }) {
  const row = element(node, "div", "", "links");
  const name = (kind) => (kind === "gp" ? "gnuplot" : kind.replace(/^page(\d+)\.(.*)/, "$2 $1").toUpperCase());
  for (const kind of files) element(row, "a", name(kind)).href = address(`${figure.name}.${kind}`);
  const tables = [...new Set(lines.map((line) => line.csv).filter(Boolean))];
  const holder = tables.length > FEW_LINKS ? element(row, "details") : row;
  if (holder !== row) element(holder, "summary", `${tables.length} csv files`);
  for (const path of tables) element(holder, "a", path.split("/").at(-1)).href = address(path);
}

function drawPanels(node, figure, { entries, panels }, view, limit) {
  const on = entries.filter((entry) => !view.off.has(entry.text));
  const lines = new Map(on.flatMap((entry, slot) => entry.series.map((series) => [series, { ...series, style: entry.style, slot }])));
  const isGrid = panels.length > 1;
  const [width, height] = isGrid ? [280, 180] : [480, 270];
  const box = { left: isGrid ? 46 : 66, top: 10, right: width - 12, bottom: height - 38, hasLabel: !isGrid };
  const shared = scales(figure, [...lines.values()].flatMap((line) => line.points), box);
  node.replaceChildren();
  node.className = isGrid ? "panels" : "";
  for (const panel of panels.slice(0, limit)) {
    const cell = element(node, "div");
    if (panel.text) element(cell, "h3", panel.text);
    const svg = shape(cell, "svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${figure.title} ${panel.text}`.trim() });
    hover(svg, chart(svg, figure, shared, panel.series.map((series) => lines.get(series)).filter(Boolean), on.length));
  }
}

function card(plot, view, palette) {
  const { figure } = plot;
  const arranged = arrange(plot, view, palette);
  const count = arranged.panels.length;
  const node = element(byId("plots"), "figure", "", count > 1 ? "wide" : "");
  element(node, "h2", figure.title);
  element(node, "p", [figure.subtitle, count > 1 && figure.y.label && `y: ${figure.y.label}`].filter(Boolean).join("; "), "sub");
  if (!count) element(node, "p", "No line has the values that are picked.");
  const panels = element(node, "div");
  let limit = FIRST_PANELS;
  const redraw = () => drawPanels(panels, figure, arranged, view, limit);
  if (count > limit) {
    const more = element(node, "button", `Show all ${count} panels`, "more");
    more.addEventListener("click", () => {
      limit = count;
      more.remove();
      redraw();
    });
  }
  // A line that is switched off here stays on in the other plots.
  view = { ...view, off: new Set() };
  redraw();
  legend(node, figure, arranged.entries, view, redraw);
  element(node, "p", [...figure.notes, plot.intervals].filter(Boolean).join("; "), "notes");
  links(node, plot);
}
