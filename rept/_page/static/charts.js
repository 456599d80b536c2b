// Time charts that share one range and one cursor. Plotly draws each as a still picture, from numbers
// and times alone. The pointer, the cursor and the chosen window are plain elements under it.

const MARGIN = { l: 46, r: 14, t: 10, b: 36 };
const DRAG_PIXELS = 6;
const POINT_SPACING = 9;
const TIME_LABELS = [
  { dtickrange: [null, 59_999], value: "%H:%M:%S\n%-d %b" },
  { dtickrange: [60_000, DAY * 1000 - 1], value: "%H:%M\n%-d %b" },
  { dtickrange: [DAY * 1000, 27 * DAY * 1000], value: "%-d %b\n%Y" },
  { dtickrange: ["M1", "M11"], value: "%b\n%Y" },
  { dtickrange: ["M12", null], value: "%Y" },
];

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();
// Plotly would read a number as the browser's local time. It leaves a text without a zone as it is.
const utc = (seconds) => new Date(seconds * 1000).toISOString().slice(0, -1);

/** The index of the sorted time that is nearest to `time`. */
function nearestIndex(times, time) {
  const after = times.findIndex((other) => other >= time);
  if (after < 0) return times.length - 1;
  return after > 0 && time - times[after - 1] < times[after] - time ? after - 1 : after;
}

/** The runs of consecutive indexes that pass a test. */
function runs(indexes, test) {
  const found = [];
  for (const at of indexes.filter(test)) {
    if (found.at(-1)?.at(-1) === at - 1) found.at(-1).push(at);
    else found.push([at]);
  }
  return found;
}

/** Round values from zero up to `top`: at most `most` steps, or powers of ten on the log scale. */
function valueTicks(top, most, log) {
  if (log) {
    const decades = Math.floor(Math.log10(top)) + 1;
    const every = Math.ceil(decades / (most + 1));
    const powers = [...Array(decades).keys()].filter((power) => power % every === 0);
    // On a low chart, the label of 1 would touch that of 0.
    return [0, ...powers.slice(most < 4 || every > 1 ? 1 : 0).map((power) => 10 ** power)];
  }
  const power = 10 ** Math.max(0, Math.floor(Math.log10(top / most)));
  const step = [1, 2, 2.5, 5, 10].map((factor) => factor * power).find((step) => step % 1 === 0 && step * most >= top);
  return Array.from({ length: Math.floor(top / step) + 1 }, (_, at) => at * step);
}

class Chart {
  static all = [];

  /**
   * `view` gives range(), chosen() and log(), and takes choose(time, reach), zoom(range), showAll() and
   * hover(index). `colours` names the CSS variables of the line and of its band.
   */
  constructor(container, view, colours) {
    Object.assign(this, { container, view, colours });
    for (const name of ["plot", "over", "choice", "selection", "cursor"]) this[name] = element("div", { className: name });
    this.selection.hidden = this.cursor.hidden = true;
    this.over.style.inset = `${MARGIN.t}px ${MARGIN.r}px ${MARGIN.b}px ${MARGIN.l}px`;
    this.over.append(this.choice, this.selection, this.cursor);
    container.append(this.over, this.plot);
    this.listen();
    new ResizeObserver(() => this.refresh()).observe(container);
    Chart.all.push(this);
  }

  /**
   * `length` is a slot's, in seconds. `times`, `values`, `incomplete`, `open` and the optional `learning`,
   * `low`, `high`, `usual` and `ceiling` have an entry for each slot. `marks` lists [time, value, kind,
   * expected], where `kind` is as markOf gives it.
   */
  show(data) {
    this.data = data;
    this.drawn = null;
    this.refresh();
  }

  /** Follow a change of range, choice, size or colours. A new choice alone redraws nothing. */
  refresh() {
    const { clientWidth: width, clientHeight: height } = this.container;
    if (!this.data || !width) return;
    this.range = this.view.range();
    const state = String([this.range, width, height, this.view.log(), colour("--card")]);
    if (state !== this.drawn) this.draw(Math.max(width, 100), height);
    this.drawn = state;
    this.showChoice();
  }

  draw(width, height) {
    const { times, length, values, incomplete, open, learning = [], usual = [], low = [], high = [], ceiling = [], marks = [] } = this.data;
    const [from, until] = this.range;
    const pixels = width - MARGIN.l - MARGIN.r;
    // With one more slot on each side, lines run to the chart's edges.
    const shown = [...times.keys()].filter((at) => !(times[at + 1] < from) && !(times[at - 1] > until));
    const log = this.view.log();
    // asinh is logarithmic, but has room for zero.
    const scaled = (value) => (log && value !== null ? Math.asinh(value) : value);
    const largest = shown.reduce((most, at) => Math.max(most, values[at], high[at] ?? 0, usual[at] ?? 0, ceiling[at] ?? 0), 4);
    const top = largest * (log ? 1.5 : 1.08);

    const trace = (name, points, style) => ({
      name,
      type: "scatter",
      x: points.map((point) => point && utc(point[0])),
      y: points.map((point) => point && scaled(point[1])),
      ...style,
    });
    const areas = (name, outlines, style) =>
      trace(name, outlines.flatMap((outline) => [...outline, null]), { mode: "lines", line: { width: 0 }, fill: "toself", ...style });
    const steps = (run, heightAt) => [
      [times[run[0]] - length / 2, 0],
      ...run.flatMap((at) => [[times[at] - length / 2, heightAt(at)], [times[at] + length / 2, heightAt(at)]]),
      [times[run.at(-1)] + length / 2, 0],
    ];
    const along = (run, column) => run.map((at) => [times[at], column[at]]);
    const dots = (size, name, more) => ({ mode: "markers", cliponaxis: false, marker: { size, color: colour(name), ...more } });

    // A known value between two unknown ones has no line, so it needs a point at any zoom.
    const roomy = shown.length * POINT_SPACING <= pixels;
    // An open window's count is still growing, so it gets a ring and stays out of the line.
    const closed = shown.filter((at) => !open[at]);
    const growing = shown.filter((at) => open[at] && values[at] !== null);
    const dotted = closed.filter((at) => values[at] !== null && (roomy || (values[at - 1] == null && values[at + 1] == null)));
    const alerts = marks.filter(([time]) => time >= from && time <= until);
    const marked = new Set(alerts.map(([time]) => time));
    // Marks of full size would hide the line once they are as dense as they are wide.
    const crowded = alerts.length * 10 > pixels;
    const expected = alerts.filter((mark) => !crowded && mark[3] !== undefined).map(([time, , , value]) => [time, value]);
    const marksOf = (kind, name) =>
      trace(kind, alerts.filter((mark) => mark[2] === kind), dots(crowded ? 5.5 : 10, name, { line: { width: crowded ? 0.8 : 1.5, color: colour("--card") } }));
    const traces = [
      areas("learning", runs(shown, (at) => learning[at]).map((run) => steps(run, () => top)), { fillcolor: colour("--learning") }),
      // The outline keeps one incomplete window visible among thousands.
      areas("incomplete", runs(shown, (at) => incomplete[at]).map((run) => steps(run, () => top)), {
        line: { width: 1, color: colour("--incomplete") },
        fillpattern: { shape: "/", size: 7, solidity: 0.12, fgcolor: colour("--incomplete"), fgopacity: 1, bgcolor: colour("--incomplete-wash") },
      }),
      areas("unknown", runs(shown, (at) => ceiling[at] != null).map((run) => steps(run, (at) => ceiling[at])), { fillcolor: colour("--unknown") }),
      areas("band", runs(closed, (at) => high[at] != null).map((run) => [...along(run, high), ...along(run, low).reverse()]), {
        fillcolor: colour(this.colours.band ?? "--band"),
      }),
      trace("usual", usual.length ? along(closed, usual) : [], { mode: "lines", line: { width: 1.5, dash: "2px,3px", color: colour("--soft") } }),
      trace("line", along(closed, values), { mode: "lines", line: { width: 1.5, color: colour(this.colours.line) } }),
      trace("points", along(dotted, values), dots(4, this.colours.line)),
      trace("open", along(growing, values), dots(growing.map((at) => (marked.has(times[at]) ? 15 : 8)), this.colours.line, { symbol: "circle-open", opacity: 1, line: { width: 2 } })),
      trace("expected", expected, dots(8, "--alert", { symbol: "line-ew", line: { width: 2, color: colour("--alert") } })),
      marksOf("silenced", "--soft"),
      marksOf("alerts", "--alert"),
    ];
    const ticks = valueTicks(top, Math.floor((height - MARGIN.t - MARGIN.b) / 24), log);
    const layout = {
      width,
      height,
      margin: { ...MARGIN, pad: 2, autoexpand: false },
      showlegend: false,
      paper_bgcolor: "transparent",
      plot_bgcolor: "transparent",
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("--soft") },
      xaxis: { type: "date", range: [utc(from), utc(until)], showgrid: false, tickangle: 0, nticks: Math.ceil(pixels / 64), tickformatstops: TIME_LABELS },
      yaxis: {
        type: "linear",
        range: [0, scaled(top)],
        tickvals: ticks.map(scaled),
        ticktext: ticks.map((tick) => shortNumber.format(tick)),
        gridcolor: colour("--rule"),
        zerolinecolor: colour("--rule"),
      },
    };
    Plotly.react(this.plot, traces, layout, { staticPlot: true });
  }

  timeAt(clientX) {
    const { left, width } = this.over.getBoundingClientRect();
    const [from, until] = this.range;
    return from + Math.min(Math.max((clientX - left) / width, 0), 1) * (until - from);
  }

  /** Stretch the choice, the selection or the cursor from one time to another, or hide it if they are out of range. */
  place(overlay, start, end = start) {
    const [from, until] = this.range ?? [];
    overlay.hidden = !(end >= from && start <= until);
    overlay.style.left = `${(100 * ((start + end) / 2 - from)) / (until - from)}%`;
    overlay.style.width = `${(100 * (end - start)) / (until - from)}%`;
  }

  showChoice() {
    const { start } = this.view.chosen();
    this.place(this.choice, start - this.data.length / 2, start + this.data.length / 2);
    this.choice.classList.toggle("thin", this.data.length * this.over.clientWidth < 10 * (this.range[1] - this.range[0]));
  }

  listen() {
    const { over, view } = this;
    let [pressedAt, zoomed, touched] = [null, false, false];
    const dragged = ({ clientX }) =>
      pressedAt !== null && Math.abs(clientX - pressedAt) >= DRAG_PIXELS ? [pressedAt, clientX].map((x) => this.timeAt(x)).sort((a, b) => a - b) : null;
    const point = (time, selected) => {
      for (const chart of Chart.all) {
        chart.place(chart.cursor, time);
        chart.place(chart.selection, ...(selected ?? []));
      }
      view.hover(time === undefined ? null : nearestIndex(this.data.times, time));
    };
    over.onpointerdown = (event) => {
      if (event.button !== 0 || !this.range) return;
      pressedAt = event.clientX;
      over.setPointerCapture(event.pointerId);
    };
    over.onpointermove = (event) => this.range && point(this.timeAt(event.clientX), dragged(event));
    over.onpointerup = (event) => {
      if (pressedAt === null) return;
      const selected = dragged(event);
      [pressedAt, zoomed, touched] = [null, Boolean(selected), event.pointerType === "touch"];
      point();
      if (selected) view.zoom(selected);
    };
    over.onclick = ({ clientX, detail }) => {
      if (zoomed || detail > 1 || !this.range) return;
      view.choose(this.timeAt(clientX), ((touched ? 14 : 4) * (this.range[1] - this.range[0])) / over.clientWidth);
    };
    over.onpointerleave = over.onpointercancel = () => {
      pressedAt = null;
      point();
    };
    over.ondblclick = () => view.showAll();
  }
}
