// Draws the mesh, and lets the reader follow one host or step through the links' first contacts.

const LONGEST_LABEL = 26;
const BARS = 60;
const STEPS = 10 * BARS;
const PLAY_MILLISECONDS = 8000;
const MARKS = ["routine", "new", "unknown"];
const MOST_HOSTS_TOLD = 3;

const data = JSON.parse(byId("data").textContent);
const hosts = data.hosts.map(([name, named, triangles]) => ({ name, label: shortened(name), named, triangles, partners: new Map() }));
// In the order of first contact. Without times, `seen` is a link's place in that order.
const links = data.links.map(([a, b, seen, triangles, records, mark]) => ({ ends: [hosts[a], hosts[b]], seen, triangles, records, mark: MARKS[mark] }));
const [first, last] = [links[0]?.seen ?? 0, links.at(-1)?.seen ?? 0];
let chosen = null;
let playing = null;

function shortened(name) {
  const letters = [...name];
  return letters.length > LONGEST_LABEL ? [...letters.slice(0, 12), "…", ...letters.slice(13 - LONGEST_LABEL)].join("") : name;
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function when(seen) {
  if (!data.timed) return `link ${number(seen + 1)}`;
  const [from, text, until] = [first, seen, last].map((time) => moment(time / 1000, 1));
  return from.slice(0, 10) === until.slice(0, 10) ? text.slice(11) : text;
}

function connect() {
  for (const link of links) {
    const [a, b] = link.ends;
    link.step = last > first ? Math.ceil(((link.seen - first) / (last - first)) * STEPS) : 0;
    link.closes = [...a.partners.keys()].filter((c) => b.partners.has(c) && (a.named || b.named || c.named)).length;
    a.partners.set(b, link);
    b.partners.set(a, link);
  }
}

function drawGraph() {
  const reach = arrange(hosts);
  for (const link of links) {
    const [a, b] = link.ends;
    // The red links: the new ones where a history tells them, and else those in the middle.
    link.inner = data.marked ? link.mark === "new" : Boolean(a.inner && b.inner && link.triangles);
    link.shape = shape("line", { x1: a.x, y1: a.y, x2: b.x, y2: b.y, class: link.inner ? "inner" : link.mark });
  }
  const [inner, outer] = [true, false].map((kind) => links.filter((link) => link.inner === kind));
  byId("links").append(...[...outer, ...inner].map((link) => link.shape));
  // The more links, the fainter each, so that a dense part shows as dense and not as a blot.
  byId("graph").style.setProperty("--inner", Math.min(0.8, 9 / Math.sqrt(inner.length + 1)));
  byId("graph").style.setProperty("--outer", Math.min(0.5, 3 / Math.sqrt(outer.length + 1)));
  const most = Math.max(1, ...hosts.map((host) => host.triangles));
  byId("hosts").append(...hosts.map((host) => (host.shape = drawHost(host, 4 + 5 * Math.sqrt(host.triangles / most)))));
  byId("graph").setAttribute("viewBox", `${-reach} ${-reach} ${2 * reach} ${2 * reach}`);
  byId("graph").style.setProperty("--size", `${2 * reach}px`);
}

/** On a narrow screen the graph is larger than its frame, and starts with its middle in view. */
function centreGraph() {
  const frame = byId("frame");
  frame.scrollLeft = (frame.scrollWidth - frame.clientWidth) / 2;
}

function showLegend() {
  const middle = hosts.some((host) => host.inner && !host.named) ? "Link in the densest group" : "Link between named hosts";
  setText("inner-key", data.marked ? "New contact" : middle);
  setText("outer-key", data.marked ? "Routine contact" : "Other link");
  byId("inner-key").parentNode.hidden = !data.marked && data.peers.length > 0 && !links.some((link) => link.inner);
  byId("unknown-key").hidden = !links.some((link) => link.mark === "unknown");
  byId("peer-key").hidden = !hosts.some((host) => !host.named && !host.triangles);
}

function drawHost(host, size) {
  const leftward = Math.cos(host.angle) < -1e-9;
  const along = { x: (leftward ? -1 : 1) * (size + 4), "text-anchor": leftward ? "end" : "start", transform: `rotate(${(host.angle / TURN) * 360 + (leftward ? 180 : 0)})` };
  const label = shape("text", host.angle === null ? { y: size + 12, "text-anchor": "middle" } : along, host.label);
  const hint = shape("title", {}, `${host.name}: ${counted(host.triangles, "shared triangle")}`);
  const group = shape("g", { class: host.named ? "host named" : host.triangles ? "host" : "host peer", transform: `translate(${host.x} ${host.y})` }, hint, shape("circle", { r: size }), label);
  group.onclick = () => choose(host === chosen ? null : host);
  group.onpointerenter = () => highlight(host);
  group.onpointerleave = () => highlight(chosen);
  return group;
}

function drawArrivals() {
  const bars = Array.from({ length: BARS }, () => ({ inner: 0, all: 0 }));
  for (const link of links) {
    const bar = bars[Math.max(0, Math.ceil((link.step * BARS) / STEPS) - 1)];
    bar.all += 1;
    bar.inner += link.inner;
  }
  const top = Math.max(1, ...bars.map((bar) => bar.all));
  const block = (x, from, height, kind) => shape("rect", { x, y: top - from - height, width: 0.85, height, class: kind });
  byId("arrivals").setAttribute("viewBox", `0 0 ${BARS} ${top}`);
  byId("arrivals").append(...bars.flatMap(({ inner, all }, x) => [block(x, 0, inner, "inner"), block(x, inner, all - inner, "")]));
  setText("from", when(first));
  setText("until", when(last));
}

/** Shows the links that had appeared by this step of the slider. */
function showUpTo(step) {
  byId("moment").value = step;
  const shown = links.filter((link) => link.step <= step);
  const met = new Set(shown.flatMap((link) => link.ends));
  for (const link of links) link.shape.classList.toggle("later", link.step > step);
  for (const host of hosts) host.shape.classList.toggle("later", host.partners.size > 0 && !met.has(host));
  for (const bar of byId("arrivals").children) bar.classList.toggle("later", (bar.x.baseVal.value * STEPS) / BARS > step);
  const triangles = shown.reduce((sum, link) => sum + link.closes, 0);
  const now = when(Math.floor(first + ((last - first) * step) / STEPS));
  setText("so-far", `By ${now}: ${counted(shown.length, "link")}, ${counted(triangles, "triangle")}`);
}

function pause() {
  cancelAnimationFrame(playing);
  playing = null;
  setText("play", "Play");
}

function play() {
  const from = byId("moment").valueAsNumber % STEPS;
  const started = performance.now();
  const frame = () => {
    const step = Math.min(STEPS, Math.round(from + ((performance.now() - started) / PLAY_MILLISECONDS) * STEPS));
    showUpTo(step);
    if (step < STEPS) playing = requestAnimationFrame(frame);
    else pause();
  };
  setText("play", "Pause");
  frame();
}

function highlight(host) {
  byId("graph").classList.toggle("focused", host !== null);
  for (const link of links) link.shape.classList.toggle("own", link.ends.includes(host));
  for (const other of hosts) other.shape.classList.toggle("own", other === host || other.partners.has(host));
}

/** Lists this host's partners, or with null all hosts. */
function choose(host) {
  chosen = host;
  highlight(host);
  byId("back").hidden = host === null;
  setText("list-title", host ? `Partners of ${host.name}` : "Hosts");
  const rows = host
    ? [...host.partners].map(([other, link]) => [other, link.triangles, when(link.seen), { new: "new", routine: "", unknown: "?" }[link.mark]])
    : hosts.map((each) => [each, each.triangles, number(each.partners.size), number([...each.partners.values()].filter((link) => link.mark === "new").length)]);
  rows.sort((a, b) => (host ? 0 : b[0].named - a[0].named) || b[1] - a[1]);
  const most = Math.max(1, ...rows.map((row) => row[1]));
  const heads = host ? ["Partner", "Triangles on link", "First contact"] : ["Host", "Shared triangles", "Links"];
  if (data.marked) heads.push("New");
  byId("list").tHead.replaceChildren(element("tr", {}, ...heads.map((text) => element("th", {}, text))));
  byId("list").tBodies[0].replaceChildren(
    ...rows.map(([other, triangles, ...details]) => {
      const cells = [element("button", { className: "name", title: other.name }, other.name), number(triangles), ...details].slice(0, heads.length);
      const row = element("tr", { className: other.named ? "named" : "", onclick: () => choose(other) }, ...cells.map((cell) => element("td", {}, cell)));
      row.style.setProperty("--share", triangles / most);
      return row;
    }),
  );
}

function peersText([name, count, networks]) {
  const where = networks.map(([network, peers]) => `${number(peers)} in ${network}`).join(", ");
  return `${shortened(name)} has ${counted(count, "peer")} in no triangle${where && ` (${where})`}`;
}

function showHeading() {
  const { whole, title, doubts, caveats } = data;
  const peers = [...data.peers].sort((a, b) => b[1] - a[1]);
  const named = hosts.filter((host) => host.named).length;
  const among = links.filter((link) => link.ends.every((host) => host.named)).length;
  const parts = [
    ...peers.slice(0, MOST_HOSTS_TOLD).map(peersText),
    counted(whole.triangles, "triangle") + (peers.length ? "" : ` over ${counted(whole.links, "link")} among ${counted(whole.hosts, "host")}`),
    data.marked && `new: ${number(links.filter((link) => link.mark === "new").length)} of the ${counted(links.length, "link")} drawn`,
    named > 2 && `${number(among)} of the ${number((named * (named - 1)) / 2)} pairs of named hosts are linked`,
  ];
  document.title = `${title} · rept explain`;
  setText("title", title);
  setText("summary", links.length ? parts.filter(Boolean).join(" · ") : "No named host is in a triangle in this window");
  Object.assign(byId("doubts"), { hidden: !doubts.length, textContent: `Incomplete: ${doubts.join("; ")}.` });
  Object.assign(byId("caveats"), { hidden: !caveats.length, textContent: caveats.map((text) => `${text[0].toUpperCase()}${text.slice(1)}.`).join(" ") });
  const lone = links.filter((link) => !link.triangles).reduce((sum, link) => sum + link.ends.filter((host) => host.named).length, 0);
  const sampled = lone < peers.reduce((sum, [, count]) => sum + count, 0);
  Object.assign(byId("cut"), {
    hidden: hosts.length === whole.hosts && !sampled,
    textContent: sampled
      ? `A sample is drawn: ${counted(hosts.length, "host")}. With --peers 0, a .graphml or .csv file holds them all.`
      : `Cut to its densest part: ${number(hosts.length)} of ${counted(whole.hosts, "host")} and ` +
        `${number(links.length)} of ${counted(whole.links, "link")} are drawn. A .graphml or .csv file holds them all.`,
  });
}

connect();
showHeading();
// The legend stays in sight below any notices.
byId("graph").style.setProperty("--notices", document.querySelectorAll(".notice:not([hidden])").length);
drawGraph();
showLegend();
drawArrivals();
byId("order").hidden = !links.length;
new ResizeObserver(centreGraph).observe(byId("graph"));
byId("moment").max = STEPS;
byId("moment").oninput = ({ target }) => (pause(), showUpTo(target.valueAsNumber));
byId("play").onclick = () => (playing === null ? play() : pause());
byId("back").onclick = () => choose(null);
document.addEventListener("keydown", (event) => event.key === "Escape" && choose(null));
showUpTo(STEPS);
choose(null);
