"""The capped method, one edge at a time, on dicts and sets. It throws the same coins as rept."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field

WORD = 2**64 - 1
GOLDEN = 0x9E3779B97F4A7C15
ONE = PRINTS = 65536


def mix(bits):
    bits &= WORD
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 & WORD
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB & WORD
    return bits ^ bits >> 31


def below(bits, limit):
    return (bits >> 32) * limit >> 32


def salt(seed, stream):
    return mix(mix(seed + GOLDEN) + stream * GOLDEN)


def coin(bits):
    return (mix(bits) >> 11) / 2**53


def chance(level):
    return 2 ** (-level / 32)


def lowest_bar(sizes_and_amounts, wanted):
    amounts = Counter()
    for size, amount in sizes_and_amounts:
        amounts[size] += amount
    bar = 0
    while sum(amount * min(1, chance(bar - size)) for size, amount in amounts.items()) > wanted:
        bar += 1
    return bar


class Filter:
    def __init__(self, size, seed):
        self.buckets, self.salt = size // (60 * 64), salt(seed, 2)
        self.exact, self.prints = {number: set() for number in range(60)}, defaultdict(set)

    def passing(self, u, v):
        """Of 65536; 0 where the edge is dropped."""
        edge = mix(mix(u + GOLDEN) + v)
        number, hashed = below(edge, 60), mix(edge ^ self.salt)
        if (seen := self.exact.get(number)) is not None:
            if hashed in seen:
                return 0
            if len(seen) < 7 * self.buckets:
                seen.add(hashed)
                return PRINTS
            for earlier in self.exact.pop(number):
                self.offer(number, earlier)
        return self.offer(number, hashed)

    def offer(self, number, hashed):
        bucket, mark = self.prints[number, below(hashed, self.buckets)], hashed % PRINTS
        limit = max(bucket) if len(bucket) == 32 else PRINTS - 1
        if mark >= limit or mark in bucket:
            return 0
        bucket.discard(limit)
        bucket.add(mark)
        return limit - (len(bucket) - 1)


@dataclass
class Half:
    level: int
    filter_odds: float
    finds: list = field(default_factory=list)
    """Each earlier find on this edge: its weight, and its covariance per weight of both."""


@dataclass
class Node:
    degree: int = 1
    tau: int = 0
    variance: float = 0.0
    halves: dict = field(default_factory=dict)


class Processor:
    def __init__(self, number, c, seed, share, names):
        self.number, self.c, self.seed, self.share, self.names = number, c, seed, share, names
        self.nodes, self.used, self.tau, self.variance = {}, 512, 0, 0.0
        self.bar = self.leaves = self.thinnings = 0

    def owns(self, node):
        return below(mix(node ^ salt(self.seed, 0)) << 32 & WORD, self.c) == self.number

    def cost(self, node):
        return 44 + (len(self.names[node].encode()) + 1 if node < 0 else 0)

    def worth(self, u, w):
        degrees = (self.nodes[node].degree if node in self.nodes else 1 for node in (u, w))
        lower, higher = sorted(math.log2(min(degree, 4095) + 1) for degree in degrees)
        flood = (self.leaves / 100) ** 2
        hub = max(higher - 6, 0) if lower == 1 else 0
        return round(32 * ((0.55 + 0.5 * flood) * lower - flood * hub + 6))

    def add(self, number, u, v, passing):
        q, coins = passing / PRINTS, mix(number ^ salt(self.seed, 1))
        finds = self.count(u, v, q) if u in self.nodes and v in self.nodes else []
        for node in {u, v} & self.nodes.keys():
            self.nodes[node].degree += (PRINTS + below(coins, passing)) // passing
        filter_level = math.ceil(-32 * math.log2(q))
        level = max(filter_level, self.bar - self.worth(u, v))
        for toss, (a, b) in enumerate([(u, v), (v, u)], 1):
            if self.owns(b) and coin(coins + toss) < chance(level) / q:
                for node in (u, v):
                    if node not in self.nodes:
                        self.nodes[node] = Node()
                        self.used += self.cost(node)
                odds = 1 / chance(8 * min((filter_level + 4) // 8, 31)) - 1
                self.nodes[a].halves[b] = Half(level, odds, list(finds))
                self.used += 10
        while self.used > self.share:
            self.thin()

    def count(self, u, v, q):
        finds, ours, theirs = [], self.nodes[u].halves, self.nodes[v].halves
        for w in ours.keys() & theirs.keys():
            weight = 1 / (chance(ours[w].level) * chance(theirs[w].level) * q)
            self.tau += round(weight * ONE)
            for node in (u, v, w):
                self.nodes[node].tau += round(weight * ONE)
            self.add_variance(weight * (weight - 1), u, v, w)
            for earlier, ends in [
                (ours[w].finds, (u, w)),
                (theirs[w].finds, (v, w)),
                (finds, (u, v)),
            ]:
                self.add_variance(sum(2 * weight * other * k for other, k in earlier), *ends)
            for half in (ours[w], theirs[w]):
                p = chance(half.level)
                half.finds.append((weight, 1 - p + p * half.filter_odds))
            finds.append((weight, self.c * (1 - q)))
        return finds

    def add_variance(self, variance, *nodes):
        self.variance += variance
        for node in nodes:
            self.nodes[node].variance += variance

    def thin(self):
        stream = 3 + 2 * (self.thinnings * self.c + self.number)
        self.thinnings += 1
        self.leaves = 100 * sum(n.degree == 1 for n in self.nodes.values()) // len(self.nodes)
        halves = [(u, w, h) for u, node in self.nodes.items() for w, h in node.halves.items()]
        sizes = [(half.level + self.worth(u, w), 1) for u, w, half in halves]
        self.bar, held = lowest_bar(sizes, 7 / 8 * len(halves)), set()
        for place, (u, w, half) in enumerate(halves):
            level = max(half.level, self.bar - self.worth(u, w))
            if coin(place ^ salt(self.seed, stream)) < chance(level - half.level):
                half.level = level
                held |= {u, w}
            else:
                del self.nodes[u].halves[w]
        sizes = {
            key: round(32 * math.log2(node.tau / ONE))
            for key, node in self.nodes.items()
            if node.tau and key not in held
        }
        bar = lowest_bar([(size, self.cost(key)) for key, size in sizes.items()], self.share / 8)
        for place, (key, node) in enumerate(list(self.nodes.items())):
            p = min(1, chance(bar - sizes[key])) if key in sizes else 0
            if coin(place ^ salt(self.seed, stream + 1)) < p:
                node.variance = node.variance / p + (node.tau / ONE / p) ** 2 * (1 - p)
                node.tau = round(node.tau / p)
            elif key not in held:
                del self.nodes[key]
        self.used = 512 + sum(self.cost(key) + 10 * len(n.halves) for key, n in self.nodes.items())


def processors_after(settings, edges):
    shares, passed = settings.shares, 0
    repeats = None if settings.assume_distinct else Filter(shares.filter, settings.seed)
    processors = [
        Processor(number, settings.c, settings.seed, shares.processor, edges.names)
        for number in range(settings.c)
    ]
    for u, v in map(sorted, zip(edges.src.tolist(), edges.dst.tolist(), strict=True)):
        if passing := repeats.passing(u, v) if repeats else PRINTS:
            for processor in processors:
                processor.add(passed, u, v, passing)
            passed += 1
    return processors
