// What is chosen, and how the parts of the page follow it.

const POLL_MILLISECONDS = 1000;
const MOST_SUGGESTIONS = 30;
const SPANS = [600, 3600, DAY, 7 * DAY, 30 * DAY];

const data = JSON.parse(byId("data").textContent);
const savedHistories = new Map(data.histories);
let model = new Model();

const state = {
  chosen: null,
  // Until the reader chooses, the page shows the latest alert, or else the latest window.
  windowPinned: false,
  host: null,
  hostPinned: false,
  history: null,
  // The time shown: a dragged range, or else the latest `span` seconds, or else everything.
  range: null,
  span: null,
};

const view = {
  log: () => byId("log").checked,
  chosen: () => state.chosen,
  choose: (time, reach) => chooseWindow(model.nearest(time, reach)),
  hover: showReadouts,
  range() {
    const last = model.times.at(-1) + model.step / 2;
    return state.range ?? [state.span ? last - state.span : model.times[0] - model.step / 2, last];
  },
  zoom(range, span = null) {
    const missing = range ? Math.max(0, 4 * model.step - (range[1] - range[0])) : 0;
    state.range = range && [range[0] - missing / 2, range[1] + missing / 2];
    state.span = span;
    showRanges();
    refreshCharts();
  },
};

const charts = {
  triangles: new Chart(byId("triangles-chart"), view, { line: "--line", band: "--band" }),
  edges: new Chart(byId("edges-chart"), view, { line: "--size" }),
  nodes: new Chart(byId("nodes-chart"), view, { line: "--size" }),
  host: new Chart(byId("host-chart"), view, { line: "--host", band: "--host-band" }),
};

function refreshCharts() {
  for (const chart of Object.values(charts)) chart.refresh();
}

function showAll() {
  const { windows, alerts } = model;
  showSummary(model);
  byId("empty").hidden = windows.length > 0;
  byId("main").hidden = !windows.length;
  if (!windows.length) return;
  byId("main").classList.toggle("timeless", model.length === null);
  byId("band-key").hidden = windows.every((record) => record.exact);
  byId("open-key").hidden = !model.current;
  byId("incomplete-key").hidden = windows.every((record) => record.complete);
  showAlerts(model, (record) => {
    chooseWindow(record);
    byId("window").scrollIntoView({ block: "nearest", behavior: "smooth" });
  });
  showChoice((state.windowPinned && model.byKey.get(state.chosen.key)) || model.events.at(-1) || model.current || windows.at(-1));
  if (model.length === null) return;
  showRanges();
  const timeline = model.timeline();
  charts.triangles.show({
    ...timeline,
    values: model.column("triangles"),
    low: model.column("low"),
    high: model.column("high"),
    marks: alerts.map(({ start, triangles, alert }) => [start, triangles, alert.expected]),
  });
  charts.edges.show({ ...timeline, values: model.column("edges") });
  charts.nodes.show({ ...timeline, values: model.column("nodes") });
  showHost();
}

function showChoice(record) {
  // Rebuilding unchanged tables on a live update would take the reader's focus away.
  if (record !== state.chosen) showWindow(record, chooseHost);
  state.chosen = record;
  if (!state.hostPinned) state.host = (record.alert?.nodes[0] ?? record.top[0])?.[0] ?? state.host;
  byId("earlier").disabled = record === model.windows[0];
  byId("later").disabled = record === model.windows.at(-1);
  markChoices(record, state.host);
  showReadouts(null);
}

function chooseWindow(record) {
  state.windowPinned = true;
  showChoice(record);
  const [from, until] = view.range();
  if (record.key < from || record.key > until) {
    view.zoom([record.key - (until - from) / 2, record.key + (until - from) / 2]);
  }
  refreshCharts();
  showHost();
}

function step(by) {
  const record = model.windows[model.windows.indexOf(state.chosen) + by];
  if (record) chooseWindow(record);
}

async function chooseHost(host) {
  Object.assign(state, { host, hostPinned: true, windowPinned: true });
  markChoices(state.chosen, host);
  await showHost();
  byId("host").scrollIntoView({ block: "nearest", behavior: "smooth" });
}

async function nodeRecords(host) {
  const none = { covered: [], points: [] };
  if (data.live) return ask("history", { node: JSON.stringify(host) }).catch(() => none);
  if (!savedHistories.has(host) && data.hostsLeftOut) return none;
  return { covered: data.covered, points: savedHistories.get(host) ?? [] };
}

async function showHost() {
  const { host } = state;
  if (model.length === null) return;
  byId("host-chart").hidden = host === null;
  if (host === null) return setText("host-note", "Choose a host in a window's list to see its history.");
  const records = await nodeRecords(host);
  if (host !== state.host || model.length === null) return;
  const history = model.history(host, records);
  const marks = model.slots.flatMap((record, at) => (history.named.has(record) ? [[record.start, history.triangles[at]]] : []));
  state.history = history;
  setText("host-name", host);
  const leftOut = data.hostsLeftOut > 0 && !savedHistories.has(host);
  setText("host-note", hostNote(history, model.windows.length, { live: data.live, leftOut }));
  const { triangles: values, low, high, ceiling } = history;
  charts.host.show({ ...model.timeline(), values, low, high, ceiling, marks });
  showReadouts(null);
}

/** The figures at the cursor's slot, or at the chosen window when the cursor is elsewhere. */
function showReadouts(hovered) {
  const at = hovered ?? model.slots.indexOf(state.chosen);
  if (!(at in model.slots)) return;
  const record = model.slots[at];
  const when = record ? heading(record) : period({ start: model.times[at], end: model.times[at] + model.length });
  const alert = record?.alert ? ` · alert, expected ${number(record.alert.expected)}` : "";
  setText("triangles-readout", `${when} · ${record ? `${number(record.triangles)}, ${errorText(record)}${alert}` : "no edges"}`);
  setText("edges-readout", record ? about(record) + number(record.edges) : "0");
  setText("nodes-readout", record ? about(record) + number(record.nodes) : "0");
  const count = state.history?.triangles[at];
  if (count === undefined) return;
  setText("host-readout", `${when} · ${count === null ? `at most ${number(state.history.ceiling[at])}` : counted(count, "triangle")}`);
}

function showRanges() {
  const whole = model.times.at(-1) - model.times[0];
  const spans = SPANS.filter((span) => span >= 8 * model.step && span < whole).slice(-3);
  const buttons = [...spans, null].map((span) => {
    const button = element("button", { onclick: () => view.zoom(null, span) }, span ? duration(span) : "All");
    button.setAttribute("aria-pressed", !state.range && span === state.span);
    return button;
  });
  byId("ranges").replaceChildren(...buttons);
}

function suggestHosts() {
  const typed = byId("find").value.trim();
  const hosts = [...new Set([...model.listedHosts(), ...savedHistories.keys()])];
  const matches = hosts.filter((host) => host.includes(typed)).slice(0, MOST_SUGGESTIONS);
  byId("known-hosts").replaceChildren(...matches.map((value) => element("option", { value })));
}

async function ask(path, fields) {
  const response = await fetch(`${path}?${new URLSearchParams(fields)}`);
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

async function follow(session, revision) {
  const update = await ask("updates", { session, revision }).catch(() => null);
  setTimeout(follow, POLL_MILLISECONDS, update?.session ?? session, update?.revision ?? revision);
  Object.assign(byId("status"), {
    hidden: false,
    textContent: update ? "Live" : "Disconnected",
    className: update ? "badge" : "badge lost",
  });
  if (!update) return;
  if (update.session !== session) {
    model = new Model();
    Object.assign(state, { range: null, span: null, history: null });
  }
  if (update.session !== session || update.windows.length) {
    model.add(update.windows, update.oldest);
    showAll();
  } else if (update.revision !== revision) {
    showHost();
  }
}

byId("earlier").onclick = () => step(-1);
byId("later").onclick = () => step(1);
byId("log").onchange = showAll;
byId("find").oninput = suggestHosts;
byId("find").onchange = ({ target }) => target.value.trim() && chooseHost(target.value.trim());
document.addEventListener("keydown", (event) => {
  const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (by && event.target !== byId("find") && !event.altKey && !event.metaKey) step(by);
});
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", refreshCharts);

setText("title", data.title);
document.title = data.title ? `${data.title} · rept` : "rept";
if (data.live) {
  follow("", 0);
} else {
  model.add(data.windows);
  showAll();
}
