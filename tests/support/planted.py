"""A small synthetic network of routine pairs, and shapes to plant, as (src, dst, second)."""

import itertools
import random

START, HOUR = 1_767_225_600, 3600


def routine(hours, hosts=60, seed=0):
    """The same pairs in every hour, each at random times. They form many triangles."""
    chance = random.Random(seed)
    names = [f"10.0.0.{n}" if n % 3 else f"host-{n}" for n in range(hosts)]
    pairs = chance.sample([*itertools.combinations(names, 2)], 5 * hosts)
    return [row for hour in hours for row in during(hour, pairs)]


def during(hour, pairs, seconds=range(HOUR)):
    chance = random.Random(hour)
    return [(*pair, START + hour * HOUR + chance.choice(seconds)) for pair in pairs]


def mesh(name, size=6):
    """All pairs of these new hosts."""
    return [*itertools.combinations([f"{name}-{n}" for n in range(size)], 2)]


def sweep(source, peers=200):
    return [(source, f"172.16.{n // 250}.{n % 250}") for n in range(peers)]


def in_order(rows):
    return sorted(rows, key=lambda row: row[2])


def csv_of(path, rows):
    path.write_text("src,dst,ts\n" + "".join(f"{u},{v},{time}\n" for u, v, time in rows))
    return path
