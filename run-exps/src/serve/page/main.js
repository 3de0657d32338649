// Ties the page to the server, the mouse and the keyboard.

async function refresh() {
  const reply = await call("table", { version: page.version });
  if (reply.status === 204) {
    drawRows();
  } else {
    const { about, view, rows } = await reply.json();
    page.units = new Map(Object.entries(view.units));
    page.rows = rows.map((row) => ({ ...row, results: Object.hasOwn(view.results, row.name) ? view.results[row.name] : {} }));
    [page.version, page.skew] = [about.version, about.now - Date.now() / 1000];
    const hasSchedules = page.rows.some((row) => row.params.backend !== "command");
    byId("about").textContent = byId("about").title = `${about.out} on ${about.host}` + (hasSchedules ? ` · Backend: ${about.backend}` : "");
    document.title = `${page.rows.filter((row) => row.state === "done").length}/${page.rows.length} done · exps`;
    makeColumns();
    arrange();
    drawPlots(view);
  }
  await refreshDetails();
}

async function poll(wasLost) {
  const isLost = !document.hidden && (await refresh().then(() => false, (error) => [say("No contact with run_exps. " + error.message, true)]));
  if (wasLost && !isLost) say("");
  setTimeout(poll, 1000, isLost);
}

async function act(action, rows = selection(), more = {}) {
  if (!rows.length) return say("Select some experiments first.", true);
  if (action === "rerun" && !confirm(`Run ${rows.length} again? Each result is replaced once its new one is complete. To keep it, set it aside instead.`)) return;
  try {
    say(await (await call(action, {}, { names: rows.map((row) => row.name), ...more })).text());
    await refresh();
  } catch (error) {
    say(error.message, true);
  }
}

const cursorIndex = () => page.shown.findIndex((row) => row.name === page.cursor);
const selectAtCursor = () => select(page.shown.filter((row) => row.name === page.cursor));
const step = (rows) => () => moveCursor(cursorIndex() + rows);
const KEYS = {
  j: step(1), ArrowDown: step(1), k: step(-1), ArrowUp: step(-1), PageDown: step(20), PageUp: step(-20),
  Home: () => moveCursor(0), End: () => moveCursor(Infinity),
  x: selectAtCursor, " ": selectAtCursor, a: () => select(page.shown),
  Enter: () => openDetails(page.cursor), Escape: () => openDetails(null), "/": () => byId("filter").focus(),
  s: () => act("start"), t: () => act("stop"), r: () => act("rerun"),
};

addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("textarea, input[type=search]");
  const isPressing = event.target.matches("button, a, summary, input") && [" ", "Enter"].includes(event.key);
  if (isTyping && (event.key === "Escape" || (event.key === "Enter" && event.target.id === "filter"))) return byId("grid").focus();
  if (isTyping || isPressing || event.ctrlKey || event.metaKey || event.altKey || byId("table-view").hidden || !Object.hasOwn(KEYS, event.key)) return;
  event.preventDefault();
  KEYS[event.key]();
});

byId("body").addEventListener("click", (event) => {
  const index = Number(event.target.closest(".row")?.dataset.index ?? NaN);
  if (!page.shown[index]) return;
  const anchor = cursorIndex();
  page.cursor = page.shown[index].name;
  if (event.shiftKey && anchor >= 0) select(page.shown.slice(Math.min(anchor, index), Math.max(anchor, index) + 1));
  else if (event.target.closest(".tick")) selectAtCursor();
  else [openDetails(page.cursor), drawRows()];
});

for (const action of ["start", "stop", "rerun", "aside", "restore"]) byId(action).addEventListener("click", () => act(action));
for (const view of ["table", "plots"]) {
  byId("show-" + view).addEventListener("click", () => {
    for (const own of ["table", "plots"]) [byId(own + "-view").hidden, byId("show-" + own).ariaPressed] = [own !== view, own === view];
    drawRows();
  });
}
byId("save-note").addEventListener("click", () => act("note", [{ name: page.opened }], { text: byId("note").value }));
byId("close").addEventListener("click", () => openDetails(null));
byId("filter").addEventListener("input", arrange);
byId("grid").addEventListener("scroll", drawRows, { passive: true });
addEventListener("resize", drawRows);
arrange();
poll(false);
