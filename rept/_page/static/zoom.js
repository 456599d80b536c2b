// The stretch of time that the charts show, and the ways to change it.

const SPANS = [600, 3600, DAY, 7 * DAY, 30 * DAY];
const FEWEST_SLOTS = 4;

const wholeRange = () => [model.times[0] - model.step / 2, model.times.at(-1) + model.step / 2];
const widthOf = ([from, until]) => until - from;
const holds = ([from, until], record) => record.key >= from && record.key <= until;

function shownRange() {
  const [first, last] = wholeRange();
  return wanted.range ?? [wanted.span ? last - wanted.span : first, last];
}

/** A range of this width around a time, moved to lie within the results if it can. */
function rangeAround(time, width) {
  const [first, last] = wholeRange();
  const from = Math.round(Math.min(Math.max(time - width / 2, first), last - width));
  return [from, from + Math.round(width)];
}

function zoomTo(range) {
  const width = Math.max(widthOf(range), FEWEST_SLOTS * model.step);
  want({ range: rangeAround((range[0] + range[1]) / 2, width), span: null });
}

/** Shows this many seconds around the chosen window. The latest ones go on following the stream. */
function zoomToSpan(span) {
  const whole = wholeRange();
  if (span === null || span >= widthOf(whole)) return want({ range: null, span: null });
  const width = Math.round(Math.max(span, FEWEST_SLOTS * model.step));
  if (shown.record.key >= whole[1] - width) return want({ range: null, span: width });
  want({ range: rangeAround(shown.record.key, width), span: null });
}

function zoomBy(factor) {
  const range = shownRange();
  if (holds(range, shown.record) || widthOf(range) * factor >= widthOf(wholeRange())) return zoomToSpan(widthOf(range) * factor);
  const half = (widthOf(range) * factor) / 2;
  zoomTo([-half, half].map((offset) => (range[0] + range[1]) / 2 + offset));
}

/** The change of range that brings a window into view, if it needs one. */
function rangeWith(record) {
  if (model.length === null || holds(shownRange(), record)) return {};
  return { range: rangeAround(record.key, widthOf(shownRange())), span: null };
}

function showRanges() {
  const spans = SPANS.filter((span) => span >= 8 * model.step && span < widthOf(wholeRange()));
  const pressed = wanted.range ? widthOf(wanted.range) : wanted.span;
  const button = (span) => keyedButton(span, { ariaPressed: span === pressed, onclick: () => zoomToSpan(span) }, span ? duration(span) : "All");
  fill(byId("ranges"), [...spans, null].map(button));
}
