"use strict";
// Draws one panel as SVG. Names go in as text nodes only, never as markup.

function shape(parent, tag, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  return parent.appendChild(node);
}

const short = (value) => String(Number(value.toPrecision(5)));
const lowest = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const highest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);

// Values stay in the units of the csv files, and ticks are round in the unit of the label.
function scale(values, axis, [from, to], whole, most) {
  const { log, factor } = axis;
  const warp = (value) => (log ? Math.log10(Math.max(value * factor, 1e-300)) : value * factor);
  let [low, high] = values.length ? [warp(lowest(values)), warp(highest(values))] : [0, 1];
  if (high - low <= Math.abs(high) * 1e-9) [low, high] = high ? [low - Math.abs(low) / 2, high + Math.abs(high) / 2] : [0, 1];
  const margin = (high - low) * 0.04;
  const span = high - low;
  low = axis.low === null ? low - margin : warp(axis.low);
  high = axis.high === null ? Math.max(high + margin, low + span / 2) : warp(axis.high);
  if (low >= high) low = high - span;
  const inDecades = log && high - low > 1.5;
  const [first, last] = log && !inDecades ? [10 ** low, 10 ** high] : [low, high];
  const rough = Math.max((last - first) / most, (whole && factor === 1) || inDecades ? 1 : 0);
  const step = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  let ticks = [];
  for (let count = Math.ceil(first / step); count * step <= last && ticks.length < 20; count++) {
    ticks.push((inDecades ? 10 ** (count * step) : count * step) / factor);
  }
  const share = (value) => Math.min(1e4, Math.max(-1e4, (warp(value) - low) / (high - low)));
  const holds = (value) => share(value) > -1e-9 && share(value) < 1 + 1e-9;
  if (axis.doubles) {
    const swept = [...new Set(values)].filter(holds).sort((a, b) => a - b);
    ticks = swept.filter((_, index) => index % Math.ceil(swept.length / (most + 2)) === 0);
  }
  return { at: (value) => from + share(value) * (to - from), holds, ticks };
}

function marker(svg, x, y, [colour, , kind]) {
  if (kind === null) return;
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

const hasPlace = (figure, point) => point.y !== null && (!figure.y.log || point.y > 0);

// The ends of a point's interval, held to what the values can be.
function interval(figure, point) {
  const low = Math.max(point.y - point.half, figure.is_signed ? -Infinity : 0);
  return point.ends ?? [low, Math.min(point.y + point.half, figure.is_share ? Math.max(1, point.y) : Infinity)];
}

// The scales that the panels of a plot share. `points` are those of all lines that are on.
function scales(figure, points, box) {
  const names = figure.categories;
  const most = box.right - box.left > 300 ? 6 : 5;
  const xs = names.length ? [-0.45, names.length - 0.55] : points.map((point) => point.x);
  const x = scale(xs, figure.x, [box.left, box.right], xs.every(Number.isInteger), most);
  const inView = points.filter((point) => hasPlace(figure, point) && x.holds(point.x));
  const ys = inView.map((point) => point.y);
  const [least, greatest] = [lowest(ys), highest(ys)];
  const reach = Math.max(greatest - least, Math.abs(greatest) / 2);
  const ends = inView.filter((point) => point.half).flatMap((point) => interval(figure, point));
  const held = ends.map((end) => Math.min(Math.max(end, figure.y.log ? least / 2 : least - reach), greatest + reach));
  const landmarks = figure.y.log ? [] : figure.is_share_of_sets ? [0, 1] : [0];
  const y = scale([...ys, ...held, ...landmarks], figure.y, [box.bottom, box.top], false, most);
  return { x, y, box };
}

function axes(svg, figure, { x, y, box }) {
  const names = figure.categories;
  for (const tick of y.ticks) {
    shape(svg, "line", { x1: box.left, x2: box.right, y1: y.at(tick), y2: y.at(tick), stroke: tick === 0 && figure.is_signed ? "#8b94a1" : "#e6e8eb" });
    shape(svg, "text", { x: box.left - 6, y: y.at(tick) + 4, "text-anchor": "end" }, short(tick * figure.y.factor));
  }
  const letters = Math.max(2, Math.floor((box.right - box.left) / 6.5 / (names.length || 1)));
  const clipped = (name) => (name.length > letters ? name.slice(0, letters - 1) + "…" : name);
  const ticks = names.length ? names.map((name, index) => [index, clipped(name)]) : x.ticks.map((tick) => [tick, short(tick * figure.x.factor)]);
  for (const [tick, text] of ticks) shape(svg, "text", { x: x.at(tick), y: box.bottom + 15, "text-anchor": "middle" }, text);
  shape(svg, "polyline", { points: [box.left, box.top, box.left, box.bottom, box.right, box.bottom], fill: "none", stroke: "#39424f" });
  shape(svg, "text", { x: (box.left + box.right) / 2, y: box.bottom + 31, "text-anchor": "middle" }, figure.x.label);
  if (!box.hasLabel) return;
  // A label that is longer than its axis shrinks, since the edge would cut it off.
  const fit = Math.min(1, (box.bottom - box.top) / (6 * figure.y.label.length));
  shape(svg, "text", { transform: `translate(11 ${(box.top + box.bottom) / 2}) rotate(-90) scale(${fit})`, "text-anchor": "middle" }, figure.y.label);
}

function words(figure, legend, point) {
  const shown = (y) => short(y * figure.y.factor);
  const spread = point.ends ? ` (${point.ends.map(shown).join(" to ")})` : point.half ? ` ± ${shown(point.half)}` : "";
  const value = point.y === null ? point.gap ?? "no value" : shown(point.y) + spread;
  const where = figure.categories.length ? figure.categories[point.x] : short(point.x * figure.x.factor);
  return `${legend}\n${figure.x.label || "x"}: ${where}\n${figure.y.label || "y"}: ${value}`.trim();
}

// Each line has `points`, `legend`, `style` and its `slot` among `slots`. Returns the place and the
// words of every point, for hovering.
function chart(svg, figure, shared, lines, slots) {
  axes(svg, figure, shared);
  const [x, y] = [shared.x.at, shared.y.at];
  const { left, top, right, bottom } = shared.box;
  const frame = [left, top, right - left, bottom - top];
  // An inner svg cuts off what is beyond the axes.
  const area = shape(svg, "svg", { x: left, y: top, width: frame[2], height: frame[3], viewBox: frame.join(" ") });
  const [bands, strokes] = [shape(area, "g", {}), shape(area, "g", {})];
  const hasBars = figure.categories.length > 0;
  const pitch = 0.8 / slots;
  const opacity = Math.min(0.16, 0.32 / lines.length);
  const shown = (point) => hasPlace(figure, point);
  return lines.flatMap(({ points, legend, style, slot }) => {
    const middle = (point) => x(point.x + (hasBars ? (slot + 0.5) * pitch - 0.4 : 0));
    for (const point of points.filter((point) => hasBars && shown(point))) {
      const width = (x(pitch / 2) - x(-pitch / 2)) * 0.9;
      const [upper, lower] = [y(point.y), y(0)].sort((a, b) => a - b);
      shape(bands, "rect", { x: middle(point) - width / 2, y: upper, width, height: lower - upper, fill: style[0] });
    }
    for (const stretch of stretches(points, (point) => point.half !== undefined)) {
      const edge = (end) => stretch.map((point) => [middle(point), y(interval(figure, point)[end])]);
      if (!hasBars && stretch.length > 1) shape(bands, "polygon", { points: [...edge(0), ...edge(1).reverse()], fill: style[0], opacity });
      else edge(0).forEach((low, at) => shape(strokes, "polyline", { points: [low, edge(1)[at]], stroke: "#1d2430" }));
    }
    const inView = (point) => shared.x.holds(point.x) && (point.y === null || shared.y.holds(point.y));
    for (const stretch of hasBars ? [] : stretches(points, shown)) {
      shape(strokes, "polyline", { class: "line", points: stretch.map((point) => [x(point.x), y(point.y)]), ...stroke(style) });
      if (points.length <= 24) stretch.filter(inView).forEach((point) => marker(svg, x(point.x), y(point.y), style));
    }
    return points.filter(inView).map((point) => ({ x: middle(point), y: point.y === null ? bottom : y(point.y), words: words(figure, legend, point) }));
  });
}
