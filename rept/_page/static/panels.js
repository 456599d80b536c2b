// The text parts of the page. Everything from the data is set as text, never as markup.

const MOST_ALERTS_LISTED = 300;

function showSummary({ windows, closed, current, events, length, step }) {
  if (!windows.length) return setText("summary", "Triangles per window");
  if (length === null) return setText("summary", "One window that holds all the input");
  const span = `${moment(windows[0].start, length)} to ${moment(windows.at(-1).end, length)} UTC`;
  const incomplete = windows.filter((record) => !record.complete).length;
  const parts = [
    `${counted(closed.length, "window")} of ${duration(length)}${step < length ? `, starting every ${duration(step)}` : ""}`,
    incomplete && `${number(incomplete)} incomplete`,
    counted(events.length, "alert"),
    span,
    current && `open window: ${counted(current.triangles, "triangle")} until ${clock(current.until, current)}`,
  ];
  setText("summary", parts.filter(Boolean).join(" · "));
}

const soFar = (record) => period(record) + (record.open ? ` · open, until ${clock(record.until, record)}` : "");
const heading = (record) => soFar(record) + (record.complete ? "" : " · incomplete");

/** The sign before a window's sizes. Under --memory they may be estimates, like its triangles. */
const about = ({ capped, exact }) => (capped && !exact ? "≈ " : "");

const raisedEarly = ({ since, end }) => since < end;

function errorText({ exact, low, high }) {
  return exact ? "exact" : `95% interval ${number(low)} to ${number(high)}`;
}

function showWindow(record, chooseHost) {
  const { alert, top } = record;
  byId("window").classList.toggle("alerting", Boolean(alert));
  byId("window").classList.toggle("incomplete", !record.complete);
  setText("window-time", period(record));
  byId("window-open").hidden = !record.open;
  setText("window-open", record.open ? `Still open: counted until ${clock(record.until, record)}.` : "");
  setText("window-triangles", number(record.triangles));
  setText("window-unit", record.triangles === 1 ? "triangle" : "triangles");
  setText("window-error", errorText(record));
  const facts = [
    ["Records", record.records !== null && number(record.records)],
    ["Edges", about(record) + number(record.edges)],
    ["Hosts", about(record) + number(record.nodes)],
    ["Transitivity", record.transitivity !== null && about(record) + Number(record.transitivity.toPrecision(2))],
    ["m, c", !record.exact && record.m !== null && `${record.m}, ${record.c}`],
  ];
  byId("window-facts").replaceChildren(
    ...facts.filter(([, value]) => value).map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value))),
  );

  byId("alert").hidden = !alert;
  if (alert) {
    setText("risen-count", counted(alert.nodes.length, "host"));
    byId("alert-text").replaceChildren(
      element("strong", {}, record.open ? "Early alert. " : "Alert. "),
      `Expected ${number(alert.expected)}, score ${number(alert.score)}.`,
      raisedEarly(record) ? ` First raised at ${clock(record.since, record)}.` : "",
    );
  }
  showExplain(record.explain);
  fillHosts(byId("risen"), (alert?.nodes ?? []).map(([node, triangles, expected]) => [node, expected, triangles]), chooseHost);
  fillHosts(byId("top"), top, chooseHost);
  byId("no-top").hidden = top.length > 0;
}

function showExplain(explain) {
  const [command, address] = explain ?? ["", null];
  byId("explain").hidden = !explain;
  Object.assign(byId("draw"), { hidden: !address, href: address ?? "" });
  setText("command", command);
  setText("copy", "Copy the command");
  byId("copy").onclick = async () => {
    getSelection().selectAllChildren(byId("command"));
    const copied = await navigator.clipboard?.writeText(command).then(() => true, () => false);
    setText("copy", copied ? "Copied" : "Selected: now copy it");
  };
}

/** Each row is a name and its figures; the last figure also sets the length of a bar. */
function fillHosts(table, rows, chooseHost) {
  const largest = rows.reduce((most, row) => Math.max(most, row.at(-1)), 1);
  const body = document.createDocumentFragment();
  for (const [node, ...figures] of rows) {
    const name = element("td", {}, element("button", { className: "name", title: node }, node));
    const row = element("tr", { onclick: () => chooseHost(node) }, name, ...figures.map((figure) => element("td", {}, number(figure))));
    row.style.setProperty("--share", figures.at(-1) / largest);
    body.append(row);
  }
  table.hidden = !rows.length;
  table.tBodies[0].replaceChildren(body);
}

function showAlerts({ events: alerts, closed: windows }, chooseWindow) {
  let note = "Latest first";
  if (alerts.length > MOST_ALERTS_LISTED) note = `The latest ${MOST_ALERTS_LISTED}; the chart marks all ${number(alerts.length)}`;
  if (!alerts.length) note = windows.length > 12 ? "None in these windows" : "None. A stream's first 12 windows only teach the baseline";
  setText("alerts-note", note);
  const items = alerts.slice(-MOST_ALERTS_LISTED).reverse().map((record) => {
    const { expected, nodes } = record.alert;
    const item = element(
      "button",
      { className: "alert-item", onclick: () => chooseWindow(record) },
      element("strong", {}, period(record)),
      raisedEarly(record) ? element("span", {}, `${record.open ? "Early alert" : "First raised"} at ${clock(record.since, record)}`) : "",
      record.complete ? "" : element("span", { className: "lacking" }, "Incomplete window"),
      element("span", {}, element("b", {}, number(record.triangles)), ` triangles, expected ${number(expected)}`),
      element("span", { className: "name" }, nodes.slice(0, 4).map(([node]) => node).join(", ")),
    );
    item.dataset.key = record.key;
    return item;
  });
  byId("alert-list").replaceChildren(...items);
}

function markChoices(record, host) {
  for (const item of byId("alert-list").children) item.setAttribute("aria-current", Number(item.dataset.key) === record.key);
  for (const row of document.querySelectorAll("tbody tr")) row.setAttribute("aria-current", row.firstChild.textContent === host);
}

function hostNote({ unknown, seen, named }, windows, { live, leftOut }) {
  const events = new Set([...named].map((record) => record.since)).size;
  const alerts = events ? ` Named in ${counted(events, "alert")}.` : "";
  if (!unknown) return `In a triangle in ${number(seen)} of ${counted(windows, "window")}.${alerts}`;
  let remedy = "For full histories, give rept report the node records of --local FILE.jsonl too.";
  if (leftOut) remedy = "This page had no room for every host's node records, and holds none for this name.";
  if (live) remedy = "The server holds no node records for those windows.";
  return (
    `Known in ${number(windows - unknown)} of ${counted(windows, "window")}. In the others this host is not ` +
    `among the top hosts, so its count lies somewhere in the grey area.${alerts} ${remedy}`
  );
}
