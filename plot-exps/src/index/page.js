"use strict";
// Chooses which plots to show. The choice is kept in the address, so it can be bookmarked.

const PICKERS = ["field", "param", "stats"];
const HEADLINES = ["schedulable", "miss-ratio", "max-tard", "avg-response", "RELEASE_LATENCY", "SCHED", "CXS", "speedup", "wall-time", "max-rss"];
const [FEW, MOST] = [6, 60];
const byId = (id) => document.getElementById(id);
const address = (path) => "./" + path.split("/").map(encodeURIComponent).join("/");

function element(parent, tag, text, className) {
  const node = parent.appendChild(document.createElement(tag));
  node.textContent = text ?? "";
  if (className) node.className = className;
  return node;
}

function statisticsInWords(plot) {
  return plot.figure.facets[2] + (plot.figure.subtitle ? ": " + plot.figure.subtitle : "");
}

// The usual fields first, on average, and only those that show a difference.
function headlines(plots) {
  const isFlat = ({ figure }) => new Set(figure.series.flatMap((series) => series.points.map((point) => point.y))).size < 2;
  const rank = (plot) => (HEADLINES.indexOf(plot.figure.facets[0]) + 1 || 99) + (isFlat(plot) ? 200 : 0);
  const averages = plots.filter((plot) => plot.figure.facets[2] === "Avg/Avg");
  return [...(averages.length ? averages : plots)].sort((a, b) => rank(a) - rank(b)).slice(0, FEW);
}

function hover(svg, targets) {
  const tip = byId("tip");
  const ring = shape(svg, "circle", { r: 6, fill: "none", stroke: "#1d2430", visibility: "hidden" });
  svg.addEventListener("mousemove", (event) => {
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

function card(plot) {
  const { figure, lines, files } = plot;
  const node = element(byId("plots"), "figure");
  element(node, "h2", figure.title);
  element(node, "p", figure.subtitle, "sub");
  const svg = shape(node, "svg", { class: "chart", viewBox: "0 0 480 270", role: "img", "aria-label": figure.title });
  hover(svg, chart(svg, plot));
  const legend = element(node, "ul");
  for (const line of lines.filter((own) => own.legend)) {
    const item = element(legend, "li");
    const sample = shape(item, "svg", { width: 28, height: 12 });
    if (figure.categories.length) shape(sample, "rect", { x: 10, y: 1, width: 18, height: 10, fill: line.style[0] });
    else [shape(sample, "polyline", { points: "0,6 28,6", ...stroke(line.style) }), marker(sample, 14, 6, line.style)];
    item.append(line.legend);
  }
  element(node, "p", figure.notes.join("; "), "notes");
  const links = element(node, "p", "", "links");
  for (const kind of files) element(links, "a", kind === "gp" ? "gnuplot" : kind.toUpperCase()).href = address(`${figure.name}.${kind}`);
  for (const line of lines.filter((own) => own.csv)) element(links, "a", line.csv.split("/").at(-1)).href = address(line.csv);
}

function show(plots) {
  const choice = new URLSearchParams(location.hash.slice(1));
  let matching = plots;
  PICKERS.forEach((id, facet) => {
    const options = new Map(matching.filter((plot) => plot.figure.facets[facet]).map((plot) => [plot.figure.facets[facet], facet === 2 ? statisticsInWords(plot) : plot.figure.facets[facet]]));
    const picker = byId(id);
    picker.replaceChildren(new Option(facet === 0 && !choice.size ? "the main ones" : "all", ""), ...[...options].map(([value, text]) => new Option(text, value)));
    picker.value = options.has(choice.get(id)) ? choice.get(id) : "";
    matching = matching.filter((plot) => !picker.value || plot.figure.facets[facet] === picker.value);
  });
  const shown = matching.length === plots.length ? headlines(plots) : matching.slice(0, MOST);
  byId("count").textContent = `${shown.length} of ${plots.length} plots`;
  byId("plots").replaceChildren();
  byId("plots").className = shown.length === 1 ? "one" : "";
  shown.forEach(card);

  const places = new Map();
  for (const [place, count] of shown.flatMap((plot) => Object.entries(plot.figure.origin.places))) {
    places.set(place, Math.max(count, places.get(place) ?? 0));
  }
  const origins = [...places].map(([place, count]) => `${count} experiment${count === 1 ? "" : "s"} on ${place}`);
  byId("origin").textContent = origins.length ? `From ${origins.join("; ")}.` : "These files do not say where they were measured.";
}

addEventListener("DOMContentLoaded", () => {
  const plots = JSON.parse(byId("data").textContent);
  for (const id of PICKERS) {
    byId(id).addEventListener("change", () => {
      location.hash = new URLSearchParams(PICKERS.map((own) => [own, byId(own).value]).filter(([, value]) => value));
      show(plots);
    });
  }
  addEventListener("hashchange", () => show(plots));
  show(plots);
});
