// Events. Each window's record tells how they stood then, and this joins those reports.

function unpackReport([id, status, silenced, since, summary, signals, hosts, nodes, explain, raised, at]) {
  return { id, status, silenced, since, summary, signals, hosts, nodes, explain, raised, at, firing: status === "firing" || status === "alert" };
}

const countedUntil = (record) => record.until ?? record.end;

/** The events of these windows: those that need attention first, and then the latest first. */
function joinEvents(windows, lastClosed) {
  const byEvent = new Map();
  for (const record of [...windows].sort((a, b) => countedUntil(a) - countedUntil(b) || a.key - b.key)) {
    for (const report of record.events) {
      if (!byEvent.has(report.id)) byEvent.set(report.id, []);
      byEvent.get(report.id).push({ ...report, record });
    }
  }
  const rank = ({ going, silenced }) => (going ? 2 - silenced : 0);
  return [...byEvent.values()].map((reports) => joinReports(reports, lastClosed)).sort((a, b) => rank(b) - rank(a) || b.raised - a.raised);
}

function joinReports(reports, lastClosed) {
  const last = reports.at(-1);
  const fired = reports.filter((report) => report.firing);
  // Overlapping windows repeat an earlier release's alert. The highest score stands for them all.
  const told =
    last.status === "alert"
      ? reports.reduce((a, b) => (b.signals[0][1] > a.signals[0][1] ? b : a))
      : (fired.findLast((report) => report.nodes.length) ?? last);
  // A job that was started afresh never resolves its forerunner's events.
  const going = last.firing && !(countedUntil(last.record) < lastClosed?.end);
  const windows = (fired.length ? fired : reports).map((report) => report.record);
  return {
    ...told,
    since: reports[0].since,
    raised: reports[0].raised,
    going,
    normal: last.status === "normal",
    silenced: going || !fired.length ? last.silenced : fired.every((report) => report.silenced),
    until: fired.length ? countedUntil(windows.at(-1)) : last.record.start,
    record: reports.find((report) => report.record.key === told.at)?.record ?? windows[0],
  };
}

/** How a window is marked on the charts: as `alerts`, as `silenced`, or not at all. */
function markOf({ events, alert }, signal) {
  const firing = events.filter((report) => report.firing && (!signal || report.signals.some(([name]) => name === signal)));
  if (firing.length) return firing.every((report) => report.silenced) ? "silenced" : "alerts";
  return alert && !signal ? "alerts" : null;
}
