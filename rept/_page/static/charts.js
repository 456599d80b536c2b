// Time charts on uPlot. They share one range and one cursor.

const colour = (name) => () => getComputedStyle(document.documentElement).getPropertyValue(name);

// Per tick distance: the label, then what is added when the year, month, day, hour, minute or second changes.
const TIME_LABELS = [
  [365 * DAY, "{YYYY}", null, null, null, null, null, null, 1],
  [28 * DAY, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [DAY, "{D} {MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [60, "{HH}:{mm}", "\n{D} {MMM}", null, "\n{D} {MMM}", null, null, null, 1],
  [0.001, "{HH}:{mm}:{ss}", "\n{D} {MMM}", null, "\n{D} {MMM}", null, null, null, 1],
];

const line = (name) => ({
  stroke: colour(name),
  width: 1.5,
  points: { size: 4, width: 0, fill: colour(name), space: 9, filter: lonePoints },
});
const bandEdge = () => ({ width: 0, points: { show: false } });

/** A known value between two unknown ones has no line, so it needs a point at any zoom. */
function lonePoints(plot, series, shown) {
  if (shown) return null;
  const values = plot.data[series];
  const [first, last] = plot.series[0].idxs;
  const lone = [];
  for (let at = first; at <= last; at++) {
    if (values[at] != null && values[at - 1] == null && values[at + 1] == null) lone.push(at);
  }
  return lone.length ? lone : null;
}

class Chart {
  /**
   * `view` gives range(), chosen() and log(), and takes choose(time, reach), zoom(range) and
   * hover(index). `marks()` lists [time, value, expected] for each alert to draw.
   */
  constructor(element, view, { series, bands = [], marks = () => [] }) {
    Object.assign(this, { element, view, series, bands, marks });
    new ResizeObserver(() => this.plot?.setSize(this.size())).observe(element);
  }

  size() {
    return { width: Math.max(this.element.clientWidth, 100), height: Math.max(this.element.clientHeight, 100) };
  }

  show(data) {
    const log = this.view.log();
    if (this.plot && log === this.log) {
      this.plot.setData(data);
      return;
    }
    // uPlot cannot change the kind of a scale.
    this.plot?.destroy();
    this.log = log;
    this.plot = new uPlot(this.options(), data, this.element);
    this.listen(this.plot);
  }

  /** Draw again, after a change of range, choice or colours. */
  refresh() {
    this.plot?.setData(this.plot.data);
  }

  options() {
    const axis = {
      stroke: colour("--soft"),
      font: `12px ${getComputedStyle(document.body).fontFamily}`,
      ticks: { show: false },
      grid: { stroke: colour("--rule"), width: 1 },
      gap: 4,
    };
    const labels = (_, ticks) => ticks.map((tick) => (tick !== null && tick % 1 === 0 ? shortNumber.format(tick) : ""));
    const decades = (_, __, ___, top) => [0, ...Array.from({ length: Math.log10(top) + 1 }, (_, power) => 10 ** power)];
    return {
      ...this.size(),
      padding: [10, 14, 0, 0],
      tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), "Etc/UTC"),
      legend: { show: false },
      cursor: { y: false, points: { show: false }, sync: { key: "rept" }, drag: { setScale: false, dist: 6 } },
      scales: {
        x: { range: () => this.view.range() },
        // Distribution 4 is asinh: logarithmic, but with room for zero.
        y: { distr: this.log ? 4 : 1, range: (_, __, top) => [0, Math.max(top ?? 0, 4) * (this.log ? 1.5 : 1.08)] },
      },
      axes: [
        { ...axis, size: 36, space: 64, lineGap: 1.2, values: TIME_LABELS, grid: { show: false } },
        { ...axis, size: 46, space: 26, values: labels, ...(this.log && { splits: decades, filter: (_, ticks) => ticks }) },
      ],
      series: [{}, ...this.series()],
      bands: this.bands.map((band) => ({ ...band })),
      hooks: {
        drawAxes: [(plot) => this.drawChoice(plot)],
        draw: [(plot) => this.drawAlerts(plot)],
        setCursor: [(plot) => this.view.hover(plot.cursor.idx)],
        setSelect: [(plot) => this.zoomToSelection(plot)],
      },
    };
  }

  listen(plot) {
    let pressedAt = 0;
    plot.over.addEventListener("pointerdown", (event) => (pressedAt = event.clientX));
    plot.over.addEventListener("pointerup", (event) => {
      if (event.button !== 0 || Math.abs(event.clientX - pressedAt) >= 6) return;
      const left = event.clientX - plot.over.getBoundingClientRect().left;
      const time = plot.posToVal(left, "x");
      this.view.choose(time, plot.posToVal(left + (event.pointerType === "touch" ? 14 : 4), "x") - time);
    });
    plot.over.addEventListener("dblclick", () => this.view.zoom(null));
  }

  zoomToSelection(plot) {
    const { left, width } = plot.select;
    if (width === 0) return;
    const range = [plot.posToVal(left, "x"), plot.posToVal(left + width, "x")];
    plot.setSelect({ width: 0, height: 0 }, false);
    // The other charts get a copy of the drag, and only the one under the mouse has the event.
    if (plot.cursor.event) queueMicrotask(() => this.view.zoom(range));
  }

  drawChoice(plot) {
    const { start, end } = this.view.chosen();
    const { ctx, bbox } = plot;
    const middle = plot.valToPos(start, "x", true);
    if (middle < bbox.left || middle > bbox.left + bbox.width) return;
    const width = Math.min(Math.max(plot.valToPos(end, "x", true) - middle, 4 * uPlot.pxRatio), 40 * uPlot.pxRatio);
    ctx.save();
    ctx.fillStyle = colour(width < 10 * uPlot.pxRatio ? "--band" : "--wash")();
    ctx.fillRect(middle - width / 2, bbox.top, width, bbox.height);
    ctx.restore();
  }

  drawAlerts(plot) {
    const { ctx } = plot;
    const { min, max } = plot.scales.x;
    const marks = this.marks().filter(([time]) => time >= min && time <= max);
    // Marks of full size would hide the line once they are as dense as they are wide.
    const crowded = marks.length * 10 * uPlot.pxRatio > plot.bbox.width;
    const unit = uPlot.pxRatio * (crowded ? 0.55 : 1);
    ctx.save();
    ctx.fillStyle = colour("--alert")();
    ctx.strokeStyle = colour("--card")();
    ctx.lineWidth = 1.5 * unit;
    for (const [time, value, expected] of marks) {
      const x = plot.valToPos(time, "x", true);
      if (expected !== undefined && !crowded) ctx.fillRect(x - 5 * unit, plot.valToPos(expected, "y", true) - unit, 10 * unit, 2 * unit);
      ctx.beginPath();
      ctx.arc(x, plot.valToPos(value, "y", true), 5 * unit, 0, 2 * Math.PI);
      ctx.fill();
      ctx.stroke();
    }
    ctx.restore();
  }
}
