// Chooses which plots to show. The choice is kept in the address, so it can be bookmarked.

const PICKERS = ["field", "param", "stats"];
const MOST = 60;
// Before a parameter's name in the address: the value that is picked.
const WHERE = "where.";

// The name that the files have, and what it means.
function facetInWords({ facets, subtitle, x, y }, facet) {
  const isDistribution = facets[1] === "distribution";
  const words = [isDistribution ? x.name : y.name, isDistribution ? "" : x.name, subtitle][facet];
  return words && words !== facets[facet] ? `${facets[facet]}: ${words}` : facets[facet];
}

// Gives a picker its options, the first of which picks nothing, and returns what is picked.
function fill(picker, first, options, picked) {
  picker.replaceChildren(new Option(first, ""), ...[...options].map(([value, text]) => new Option(text, value)));
  picker.value = options.has(picked) ? picked : "";
  return picker.value;
}

// The pickers of lines and values, for the parameters of the plots that are shown.
function arrangement(shown, choice) {
  const parameters = new Map();
  for (const { key, name, values } of shown.flatMap((plot) => plot.parameters)) {
    if (!parameters.has(key)) parameters.set(key, { name, values: new Map() });
    // The mark lets a value be empty.
    for (const [value, text] of values) parameters.get(key).values.set("=" + value, text);
  }
  const varying = [...parameters].filter(([, { values }]) => values.size > 1);
  byId("arrange").hidden = !varying.length;
  const options = new Map([...varying.map(([key, { name }]) => [key, name]), [TOGETHER, "all in one panel"]]);
  const view = { lines: fill(byId("lines"), "as in the PDF", options, choice.get("lines")), values: new Map() };
  byId("values").replaceChildren();
  for (const [key, { name, values }] of varying) {
    const picker = element(element(byId("values"), "label", name + " "), "select");
    picker.name = WHERE + key;
    const picked = fill(picker, "all", values, choice.get(picker.name));
    if (picked) view.values.set(key, picked.slice(1));
  }
  return view;
}

function origin(shown) {
  const places = new Map();
  for (const [place, count] of shown.flatMap((plot) => Object.entries(plot.figure.origin.places))) {
    places.set(place, Math.max(count, places.get(place) ?? 0));
  }
  const origins = [...places].map(([place, count]) => `${count} experiment${count === 1 ? "" : "s"} on ${place}`);
  return origins.length ? `From ${origins.join("; ")}.` : "These files do not say where they were measured.";
}

function show(plots, overview) {
  const choice = new URLSearchParams(location.hash.slice(1));
  const isFirstView = !PICKERS.some((id) => choice.get(id));
  let matching = plots;
  PICKERS.forEach((id, facet) => {
    const figures = matching.map((plot) => plot.figure).filter((figure) => figure.facets[facet]);
    const options = new Map(figures.map((figure) => [figure.facets[facet], facetInWords(figure, facet)]));
    const picked = fill(byId(id), facet === 0 && isFirstView ? "the main ones" : "all", options, choice.get(id));
    matching = matching.filter((plot) => !picked || plot.figure.facets[facet] === picked);
  });
  const shown = isFirstView ? overview.first.map((index) => plots[index]) : matching.slice(0, MOST);
  const view = arrangement(shown, choice);
  byId("count").textContent = `${shown.length} of ${plots.length} plots`;
  byId("origin").textContent = origin(shown.length ? shown : plots);
  byId("zero").textContent = isFirstView && overview.zero.length ? `Left out here because they are 0 everywhere: ${overview.zero.join(", ")}.` : "";
  byId("plots").replaceChildren();
  byId("plots").className = shown.length === 1 ? "one" : "";
  for (const plot of shown) card(plot, view, overview.palette);
}

addEventListener("DOMContentLoaded", () => {
  const [plots, overview] = ["data", "overview"].map((id) => JSON.parse(byId(id).textContent));
  let drawn = null;
  const refresh = () => {
    if (drawn === location.hash) return;
    drawn = location.hash;
    const focused = document.activeElement.name;
    show(plots, overview);
    if (focused) document.getElementsByName(focused)[0]?.focus();
  };
  const header = document.querySelector("header");
  const onChange = () => {
    const pairs = [...header.querySelectorAll("select")].map((picker) => [picker.id || picker.name, picker.value]);
    location.hash = new URLSearchParams(pairs.filter(([, value]) => value));
    refresh();
  };
  header.addEventListener("change", onChange, { capture: true });
  addEventListener("hashchange", refresh);
  refresh();
});
