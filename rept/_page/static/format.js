// Numbers and times as text. Times are UTC, as in the records.

const DAY = 86400;
const wholeNumber = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const smallNumber = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });
const shortNumber = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

const number = (value) => (Math.abs(value) < 100 ? smallNumber : wholeNumber).format(value);
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

function duration(seconds) {
  const [size, unit] = [[DAY, "d"], [3600, "h"], [60, "m"]].find(([size]) => seconds % size === 0) ?? [1, "s"];
  return seconds / size + unit;
}

/** A time, as precise as windows of this length need. */
function moment(seconds, length) {
  const text = new Date(seconds * 1000).toISOString().replace("T", " ");
  return text.slice(0, length % DAY === 0 ? 10 : length % 60 === 0 ? 16 : 19);
}

/** A time in or near a window: its date is left out if the window's heading gives that. */
function clock(seconds, { start, end }) {
  return moment(seconds, seconds % 60 ? 1 : 60).slice(start !== null && end - start <= DAY ? 11 : 0);
}

function period({ start, end }) {
  if (start === null) return "All input";
  const length = end - start;
  const from = moment(start, length);
  if (length === DAY) return from;
  const until = moment(length % DAY === 0 ? end - DAY : end, length);
  return `${from} to ${length < DAY ? until.slice(11) : until}`;
}
