// Where the hosts go. The group in question stands on an inner ring, so that a mesh fills it with
// links, and the other partners stand outside it, each near the hosts that it talks to.

const TURN = 2 * Math.PI;
const FEWEST_ON_RING = 3;
const MOST_ON_RING = 80;
const HOST_SPACING = 17;
const PHONE_WIDTH = 600;
const LETTER_WIDTH = 7.9;

/** Gives each host `inner`, `angle`, `x` and `y`, and returns the radius that the drawing needs. */
function arrange(hosts) {
  const named = hosts.filter((host) => host.named);
  const centre = named.length < FEWEST_ON_RING ? named : [];
  const group = centre.length ? deepestCore(hosts.filter((host) => !host.named && host.triangles)) : named;
  const ring = alikeTogether(group.slice(0, MOST_ON_RING));
  for (const host of [...centre, ...ring]) host.inner = true;
  centre.forEach((host, at) => Object.assign(host, { x: 0, y: 70 * (at - (centre.length - 1) / 2), angle: null }));

  const radius = Math.max(innerWidth < PHONE_WIDTH ? 100 : 230, (ring.length * HOST_SPACING) / TURN);
  place(ring, radius, -TURN / 4);
  const outside = hosts.filter((host) => !host.inner);
  if (!outside.length) return radius + labelRoom(ring);
  const pull = new Map(outside.map((host) => [host, meanAngle([...host.partners.keys()].filter((other) => ring.includes(other)))]));
  outside.sort((a, b) => pull.get(a) - pull.get(b));
  const turned = meanAngle(outside.map((host, at) => ({ angle: pull.get(host) - (at * TURN) / outside.length })));
  const outerRadius = Math.max(radius + labelRoom(ring) + 10, (outside.length * HOST_SPACING) / TURN);
  place(outside, outerRadius, turned);
  return outerRadius + labelRoom(outside);
}

function place(hosts, radius, firstAngle) {
  hosts.forEach((host, at) => {
    const angle = firstAngle + (at * TURN) / hosts.length;
    Object.assign(host, { angle, x: radius * Math.cos(angle), y: radius * Math.sin(angle) });
  });
}

const labelRoom = (hosts) => 18 + LETTER_WIDTH * Math.max(0, ...hosts.map((host) => host.label.length));

function meanAngle(hosts) {
  const sum = (part) => hosts.reduce((total, { angle }) => total + part(angle), 0);
  return Math.atan2(sum(Math.sin), sum(Math.cos));
}

/** The largest set in which the fewest links of a member to the others are as many as can be. */
function deepestCore(hosts) {
  const degree = new Map(hosts.map((host) => [host, hosts.filter((other) => host.partners.has(other)).length]));
  let best = [];
  for (let depth = -1; degree.size; ) {
    const [weakest, least] = [...degree].reduce((a, b) => (b[1] < a[1] ? b : a));
    if (least > depth) [depth, best] = [least, [...degree.keys()]];
    degree.delete(weakest);
    for (const other of weakest.partners.keys()) if (degree.has(other)) degree.set(other, degree.get(other) - 1);
  }
  return best.sort((a, b) => b.triangles - a.triangles);
}

/** An order in which each host is followed by the one that shares most of its partners. */
function alikeTogether(hosts) {
  const [order, left] = [hosts.slice(0, 1), new Set(hosts.slice(1))];
  while (left.size) {
    const last = order.at(-1);
    const likeness = (host) => {
      const shared = [...host.partners.keys()].filter((other) => other === last || last.partners.has(other)).length;
      return shared / (1 + host.partners.size + last.partners.size - shared);
    };
    const [next] = [...left].map((host) => [host, likeness(host)]).reduce((a, b) => (b[1] > a[1] ? b : a));
    order.push(next);
    left.delete(next);
  }
  return order;
}
