// The results, and what can be said about one host from them.

function unpack([start, end, triangles, low, high, exact, complete, capped, records, edges, nodes, transitivity, m, c, top, alert, explain, until, since, ...signals]) {
  const [ready = null, expected = null, newEdges = null, newTriangles = null, newExact = null, events = []] = signals;
  return {
    key: start ?? 0,
    start, end, triangles, low, high, exact, complete, capped, records, edges, nodes, transitivity, m, c, top, explain, until, since,
    ready, expected, newEdges, newTriangles, newExact,
    events: events.map(unpackReport),
    open: until !== null,
    alert: alert && { expected: alert[0], score: alert[1], nodes: alert[2] },
  };
}

const gcd = (a, b) => (b ? gcd(b, a % b) : a);

class Model {
  constructor() {
    this.byKey = new Map();
    this.add([]);
  }

  add(rows, oldest = -Infinity) {
    for (const record of rows.map(unpack)) this.byKey.set(record.key, record);
    for (const key of this.byKey.keys()) if (key < oldest) this.byKey.delete(key);
    this.windows = [...this.byKey.values()].sort((a, b) => a.key - b.key);
    this.marked = this.windows.filter((record) => markOf(record));
    const first = this.windows[0];
    this.length = first && first.start !== null ? first.end - first.start : null;
    // The time from one start to the next, which is shorter than a window if they overlap.
    this.step = this.length && this.windows.reduce((step, { key }) => gcd(step, key - first.key), this.length);
    this.closed = this.windows.filter((record) => !record.open);
    // Of the open windows, the one that closes next.
    this.current = this.windows.find((record) => record.open && !(record.key < this.closed.at(-1)?.key));
    this.latest = this.current ?? this.windows.at(-1);
    this.events = joinEvents(this.windows, this.closed.at(-1));
    // Earlier releases wrote alerts only.
    this.noun = this.windows.some((record) => record.ready !== null) ? "event" : "alert";
    this.hosts = new Set();
    for (const { top, alert, events } of this.windows) {
      for (const list of [top, alert?.nodes ?? [], ...events.map((report) => report.nodes)]) for (const [node] of list) this.hosts.add(node);
    }

    // A window without edges has no record. Zeros at both ends of a gap keep lines from bridging it.
    this.times = [];
    this.slots = [];
    const push = (time, record) => {
      this.times.push(time);
      this.slots.push(record);
    };
    for (const record of this.windows) {
      const next = this.times.at(-1) + this.step;
      if (next < record.key) push(next, null);
      if (next < record.key - this.step) push(record.key - this.step, null);
      push(record.key, record);
    }
  }

  /** What every chart needs: the slots' times, and which of them are open or may lack records. */
  timeline() {
    return {
      times: this.times,
      length: this.step,
      incomplete: this.slots.map((record) => record?.complete === false),
      open: this.slots.map((record) => Boolean(record?.open)),
    };
  }

  column(field) {
    return this.slots.map((record) => (record ? record[field] : 0));
  }

  /** The expected triangles of each slot, where the signals gave any. */
  usual() {
    return this.slots.map((record) => record?.expected ?? null);
  }

  /** A chart's marks: on the windows in which an event fired, or only one with this signal. */
  marks(field, signal) {
    return this.marked
      .map((record) => [record.start, record[field], markOf(record, signal), signal ? undefined : record.alert?.expected])
      .filter(([, value, kind]) => kind && value !== null);
  }

  /** The window nearest to a time. A marked one within `reach` seconds wins, as it is the likely aim. */
  nearest(time, reach) {
    const distance = (record) => Math.abs(record.key - time);
    const closest = (records) => records.reduce((a, b) => (distance(b) < distance(a) ? b : a));
    const marked = this.marked.filter((record) => distance(record) <= reach);
    return closest(marked.length ? marked : this.windows);
  }

  /**
   * A host's count in every slot, or null where it is unknown and only `ceiling` bounds it.
   * `covered` names the windows that have node records, and `points` holds this host's.
   */
  history(host, { covered, points }) {
    const complete = new Set(covered);
    const recorded = new Map();
    for (let at = 0; at < points.length; at += 4) recorded.set(points[at], points.slice(at + 1, at + 4));
    const history = { triangles: [], low: [], high: [], ceiling: [], named: new Map(), unknown: 0, seen: 0 };
    const isHost = ([node]) => node === host;

    for (const record of this.slots) {
      let [triangles, low, high, ceiling] = [0, 0, 0, null];
      if (record) {
        const risen = record.alert?.nodes.find(isHost);
        const listed = risen ?? record.top.find(isHost);
        const naming = record.events.filter((report) => report.nodes.some(isHost));
        const mark = markOf({ events: naming, alert: risen });
        if (mark) history.named.set(record, mark);
        if (recorded.has(record.key)) {
          [triangles, low, high] = recorded.get(record.key);
        } else if (listed) {
          [triangles, low, high] = [listed[1], null, null];
        } else if (!complete.has(record.key) && !listsEveryHost(record)) {
          [triangles, low, high] = [null, null, null];
          ceiling = record.top.at(-1)?.[1] ?? record.triangles;
          history.unknown += 1;
        }
      }
      if (triangles > 0) history.seen += 1;
      history.triangles.push(triangles);
      history.low.push(low);
      history.high.push(high);
      history.ceiling.push(ceiling);
    }
    return history;
  }
}

/** Each triangle has three corners, so a top list that holds them all leaves none for others. */
function listsEveryHost({ top, triangles, exact }) {
  return triangles === 0 || (exact && top.reduce((sum, [, count]) => sum + count, 0) >= 3 * triangles);
}
