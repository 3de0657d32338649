// The side panel of one experiment, and the plots.

let shownDetails = "";
let shownPlots = null;

function openDetails(name) {
  if (name !== page.opened) {
    [page.opened, shownDetails] = [name, ""];
    byId("note").value = page.rows.find((row) => row.name === name)?.note ?? "";
  }
  byId("details").hidden = !name;
  refreshDetails().catch((error) => say(error.message, true));
}

function fillPairs(list, pairs) {
  list.replaceChildren();
  return pairs.map(([key, value]) => [element(list, "dt", key), element(list, "dd", value)][0]);
}

async function refreshDetails() {
  const row = page.rows.find((own) => own.name === page.opened);
  if (!row) return;
  const text = await (await call("experiment", { name: row.name })).text();
  const all = text + JSON.stringify([row.state, row.reason, row.results]);
  // Drawing the same again would undo the user's scrolling and selection.
  if (row.name !== page.opened || all === shownDetails) return;
  shownDetails = all;
  const details = JSON.parse(text);
  byId("name").textContent = row.name;
  byId("state").textContent = row.state + (row.host ? " on " + row.host : "");
  byId("state").dataset.state = row.state;
  byId("reason").textContent = row.reason;
  byId("meta").textContent = details.meta ?? "There is none yet.";
  fillPairs(byId("params"), [...Object.entries(row.params), ...Object.entries(row.results).map(([field, value]) => [field + " (average)", quantity(value, page.units.get(field))])]);
  fillPairs(byId("files"), details.files.map(([, bytes]) => ["", bytes.toLocaleString("en") + " B"])).forEach((term, index) => {
    const [path] = details.files[index];
    const link = Object.assign(element(term, "a", path), { href: address("file", { name: row.name, path }), target: "_blank" });
    if (/\.(bin|dat|ft)$/.test(path)) link.download = path.split("/").at(-1);
  });
  byId("outputs").replaceChildren();
  if (!details.outputs.length) element(byId("outputs"), "small", "There is none.");
  for (const [path, output] of details.outputs) {
    element(byId("outputs"), "small", path);
    const block = element(byId("outputs"), "pre", output ?? "");
    block.scrollTop = block.scrollHeight;
  }
}

function drawPlots(view) {
  if (view.version === shownPlots) return;
  shownPlots = view.version;
  byId("plots").replaceChildren();
  byId("remark").textContent = view.remark;
  if (!view.plots.length) element(byId("plots"), "p", "Plots appear once there are results in which a parameter varies.");
  const rank = (name) => USUAL_RESULTS.findIndex((field) => name.startsWith(field + "_")) + 1 || 99;
  for (const name of view.plots.sort((a, b) => rank(a) - rank(b))) {
    const figure = element(byId("plots"), "figure");
    Object.assign(element(figure, "img"), { loading: "lazy", alt: name, src: address("plot", { name, version: view.version }) });
    // The PDF of a plot's first page has the further ones too.
    const first = name.replace(/\.page\d+$/, "");
    Object.assign(element(figure, "a", first + ".pdf"), { href: address("plot", { name: first, format: "pdf" }), download: first + ".pdf" });
  }
}
