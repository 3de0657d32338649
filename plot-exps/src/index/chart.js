"use strict";
// Draws one plot as SVG. Names go in as text nodes only, never as markup.

function shape(parent, tag, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  return parent.appendChild(node);
}

const short = (value) => String(Number(value.toPrecision(5)));
const lowest = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const highest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);

function scale(values, log, from, to, whole) {
  const warp = log ? (value) => Math.log10(Math.max(value, 1e-300)) : (value) => value;
  let [low, high] = values.length ? [warp(lowest(values)), warp(highest(values))] : [0, 1];
  if (high - low <= Math.abs(high) * 1e-9) [low, high] = high ? [low - Math.abs(low) / 2, high + Math.abs(high) / 2] : [0, 1];
  const margin = (high - low) * 0.04;
  [low, high] = [low - margin, high + margin];
  const inDecades = log && high - low > 1.5;
  const [first, last] = log && !inDecades ? [10 ** low, 10 ** high] : [low, high];
  const rough = Math.max((last - first) / 6, whole || inDecades ? 1 : 0);
  const step = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(rough))).find((own) => own >= rough);
  const ticks = [];
  for (let count = Math.ceil(first / step); count * step <= last && ticks.length < 20; count++) {
    ticks.push(inDecades ? 10 ** (count * step) : count * step);
  }
  const at = (value) => from + Math.min(1, Math.max(0, (warp(value) - low) / (high - low))) * (to - from);
  return { at, ticks };
}

function marker(svg, x, y, [colour, , kind]) {
  const [corners, start] = [[16, 0], [4, 0.25], [3, -0.5], [4, 0], [5, -0.5], [3, 0.5], [3, 1], [3, 0]][kind % 8];
  const corner = (_, index) => {
    const angle = Math.PI * (start + (2 * index) / corners);
    return [x + 3.8 * Math.cos(angle), y + 3.8 * Math.sin(angle)];
  };
  shape(svg, "polygon", { points: Array.from({ length: corners }, corner), fill: "none", stroke: colour, "stroke-width": 1.2 });
}

const stroke = ([colour, dash]) => ({ fill: "none", stroke: colour, "stroke-width": 1.6, "stroke-dasharray": dash.map((length) => length * 1.5).join(" ") });

// Stretches of neighbouring points that all pass a test.
function stretches(points, test) {
  const all = [[]];
  for (const point of points) test(point) ? all.at(-1).push(point) : all.push([]);
  return all.filter((stretch) => stretch.length);
}

function axes(svg, figure, box) {
  const points = figure.series.flatMap((series) => series.points);
  const names = figure.categories;
  const ys = points.map((point) => point.y).filter((y) => y !== null && (!figure.log_y || y > 0));
  const reach = Math.max(highest(ys) - lowest(ys), Math.abs(highest(ys)) / 2);
  const limit = Math.min(highest(ys) + reach, figure.is_share ? 1 : Infinity);
  const tops = points.filter((point) => point.half).map((point) => Math.min(point.ends?.[1] ?? point.y + point.half, limit));
  const y = scale([...ys, ...tops, ...(figure.log_y ? [] : [0])], figure.log_y, box.bottom, box.top, false);
  const xs = names.length ? [-0.45, names.length - 0.55] : points.map((point) => point.x);
  const x = scale(xs, figure.log_x, box.left, box.right, xs.every(Number.isInteger));
  for (const tick of y.ticks) {
    shape(svg, "line", { x1: box.left, x2: box.right, y1: y.at(tick), y2: y.at(tick), stroke: "#e6e8eb" });
    shape(svg, "text", { x: box.left - 6, y: y.at(tick) + 4, "text-anchor": "end" }, short(tick));
  }
  const letters = Math.max(2, Math.floor(62 / (names.length || 1)));
  const clipped = (name) => (name.length > letters ? name.slice(0, letters - 1) + "…" : name);
  for (const [tick, text] of names.length ? names.map((name, index) => [index, clipped(name)]) : x.ticks.map((own) => [own, short(own)])) {
    shape(svg, "text", { x: x.at(tick), y: box.bottom + 15, "text-anchor": "middle" }, text);
  }
  shape(svg, "polyline", { points: [box.left, box.top, box.left, box.bottom, box.right, box.bottom], fill: "none", stroke: "#39424f" });
  shape(svg, "text", { x: (box.left + box.right) / 2, y: box.bottom + 31, "text-anchor": "middle" }, figure.x_label);
  shape(svg, "text", { transform: `translate(11 ${(box.top + box.bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, figure.y_label);
  return [x.at, y.at];
}

// Returns the place and the words of every point, for hovering.
function chart(svg, { figure, lines }) {
  const [x, y] = axes(svg, figure, { left: 66, top: 10, right: 468, bottom: 232 });
  const hasBars = figure.categories.length > 0;
  const pitch = 0.8 / lines.length;
  const shown = (point) => point.y !== null && (!figure.log_y || point.y > 0);
  const floor = (point) => (point.y < 0 || figure.facets[0].startsWith("overhead") ? -Infinity : 0);
  const symmetric = (point) => [Math.max(point.y - point.half, floor(point)), Math.min(point.y + point.half, figure.is_share ? 1 : Infinity)];
  const ends = (point) => (point.ends ?? symmetric(point)).map(y);
  const spread = (point) => (point.ends ? ` (${point.ends.map(short).join(" to ")})` : point.half ? ` ± ${short(point.half)}` : "");
  return figure.series.flatMap(({ points }, index) => {
    const { legend, style } = lines[index];
    const middle = (point) => x(point.x + (hasBars ? (index + 0.5) * pitch - 0.4 : 0));
    for (const point of points.filter((own) => hasBars && shown(own))) {
      const width = (x(pitch / 2) - x(-pitch / 2)) * 0.9;
      const [top, bottom] = [y(point.y), y(0)].sort((a, b) => a - b);
      shape(svg, "rect", { x: middle(point) - width / 2, y: top, width, height: bottom - top, fill: style[0] });
    }
    for (const stretch of stretches(points, (point) => point.half !== undefined)) {
      const edge = (end) => stretch.map((point) => [middle(point), ends(point)[end]]);
      if (!hasBars && stretch.length > 1) shape(svg, "polygon", { points: [...edge(0), ...edge(1).reverse()], fill: style[0], opacity: 0.14 });
      else edge(0).forEach((low, at) => shape(svg, "polyline", { points: [low, edge(1)[at]], stroke: "#1d2430" }));
    }
    for (const stretch of hasBars ? [] : stretches(points, shown)) {
      shape(svg, "polyline", { points: stretch.map((point) => [x(point.x), y(point.y)]), ...stroke(style) });
      if (points.length <= 24) stretch.forEach((point) => marker(svg, x(point.x), y(point.y), style));
    }
    return points.map((point) => {
      const value = point.y === null ? point.gap ?? "no value" : short(point.y) + spread(point);
      const where = hasBars ? figure.categories[point.x] : short(point.x);
      const words = `${legend}\n${figure.x_label || "x"}: ${where}\n${figure.y_label || "y"}: ${value}`.trim();
      return { x: middle(point), y: y(point.y ?? 0), words };
    });
  });
}
