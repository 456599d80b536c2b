"""The counting methods. Each has an `Estimator`, which turns counters into estimates.

A `Plan` is the estimator of a method that `Shard` runs: it also says which processor stores what.
"""

import sys
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rept._core.bank import MAX_PROCESSORS
from rept._core.capped.chances import ONE
from rept._core.hashing import node_parts
from rept._core.intersect import Colours
from rept._core.placement import by_group_hash, by_tree
from rept._model.edges import Int64s
from rept._model.settings import Settings

Floats = NDArray[np.float64]


class Sums(NamedTuple):
    """Counters per node, summed over processors. Addition is exact, so its order cannot matter."""

    tau: Int64s
    tau_rest: Int64s
    """Semi-triangles on the last, incomplete group when c > m."""
    eta: Floats
    spread: Floats
    """With a budget: the estimated variance of the triangles, taken one by one."""

    @classmethod
    def zeros(cls, nodes: int) -> "Sums":
        return cls(np.zeros(nodes, np.int64), np.zeros(nodes, np.int64), *np.zeros((2, nodes)))


class Estimator(ABC):
    """Turns the counters of one method into triangle estimates and their variances."""

    def __init__(self, settings: Settings) -> None:
        self.c = settings.c
        self.seed = settings.seed
        self.first_m = settings.m or 1

    def last_edge(self, m: int) -> int:
        """How many distinct edges a window can hold before m doubles."""
        return sys.maxsize

    def unit(self, m: int) -> float:
        """The variance that one lone triangle adds to an estimate."""
        return (m - 1) * m / self.c if m <= self.c else m * m / self.c - 1

    @abstractmethod
    def estimate(self, sums: Sums) -> tuple[Floats, Floats]:
        """The triangle estimates and their estimated variances."""


class Plan(Estimator):
    """Decides which edges each processor stores, and how its finds are weighted."""

    def shared(self, m: int) -> bool:
        """Whether all processors store every edge. Shards then split the intersections."""
        return m == 1

    def banks(self, m: int, hosted: range) -> list[range]:
        if self.shared(m):
            return [hosted]
        banks, first = [], hosted.start
        while first < hosted.stop:
            stop = min(hosted.stop, first + MAX_PROCESSORS, (first // m + 1) * m)
            banks.append(range(first, stop))
            first = stop
        return banks

    def colours(self, m: int, bank: range, src: Int64s, dst: Int64s) -> tuple[Colours, Colours]:
        """Each edge's colour in its source's list and in its destination's."""
        colours = np.ones(len(src), np.uint8) if m == 1 else self._place(m, bank, src, dst)
        return colours, colours

    def _place(self, m: int, bank: range, src: Int64s, dst: Int64s) -> Colours:
        raise NotImplementedError

    def eta_gain(self, m: int) -> int:
        """What a semi-triangle adds to its stored edges' counters; 0 where eta is not needed."""
        return 0

    @abstractmethod
    def add(self, m: int, bank: range, tau: Int64s, eta: Int64s, sums: Sums) -> None:
        """Add what a bank found in a batch."""


class Fixed(Plan):
    """REPT(1/m, c) as published: Algorithm 1, and Algorithm 2 where c > m leaves a remainder."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.groups, self.rest = divmod(self.c, self.first_m)

    def _place(self, m: int, bank: range, src: Int64s, dst: Int64s) -> Colours:
        colours: Colours = by_group_hash(src, dst, bank.start, bank.stop, m, self.seed)
        return colours

    def eta_gain(self, m: int) -> int:
        return int(self.rest > 0)

    def unit(self, m: int) -> float:
        if not (self.groups and self.rest):
            return super().unit(m)
        return 1 / (self.groups / (m - 1) + self.rest / (m * m - self.rest))

    def add(self, m: int, bank: range, tau: Int64s, eta: Int64s, sums: Sums) -> None:
        in_rest = m > 1 and 0 < self.groups <= bank.start // m
        target = sums.tau_rest if in_rest else sums.tau
        target += tau * self.c if m == 1 else tau
        if self.rest:
            sums.eta[:] += eta

    def estimate(self, sums: Sums) -> tuple[Floats, Floats]:
        m, c, groups, rest = float(self.first_m), self.c, self.groups, self.rest
        eta = sums.eta * m**3 / c
        if not groups:
            tau = sums.tau * (m * m) / c
            return tau, (tau * (m * m - c) + 2 * eta * (m - c)) / c
        full = sums.tau * m / groups
        if not rest:
            return full, full * (m - 1) / groups
        # The two variances per triangle, so that their ratio exists even where the full groups
        # saw nothing: there it is the ratio at eta = 0.
        eta_per_tau = np.divide(eta, full, out=np.zeros_like(eta), where=full > 0)
        full_variance = (m - 1) / groups
        rest_variance = (m * m - rest + 2 * eta_per_tau * (m - rest)) / rest
        full_share = rest_variance / (full_variance + rest_variance)
        tau = full_share * full + (1 - full_share) * (sums.tau_rest * (m * m) / rest)
        return tau, tau * full_variance * full_share


class Budget(Plan):
    """Exact at first; then REPT with m doubling whenever a processor's share passes the budget."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        assert settings.budget is not None
        self.budget = settings.budget

    def last_edge(self, m: int) -> int:
        return m * self.budget

    def _place(self, m: int, bank: range, src: Int64s, dst: Int64s) -> Colours:
        colours: Colours = by_tree(src, dst, bank.start, bank.stop, m, self.c, self.seed)
        return colours

    def eta_gain(self, m: int) -> int:
        # A pair whose earlier triangle closes now adds 2 (m/c - 1) to the variance. It is seen if
        # the later triangle is, and this one's other edge is stored too: one time in m.
        return 2 * m * (m // self.c - 1) if m > self.c else 0

    def add(self, m: int, bank: range, tau: Int64s, eta: Int64s, sums: Sums) -> None:
        if m == 1:
            sums.tau[:] += tau * self.c
            return
        weight = m * m / self.c
        sums.tau[:] += tau * (m * m)
        sums.spread[:] += tau * (weight * self.unit(m))
        if m > self.c:
            sums.eta[:] += eta * weight

    def estimate(self, sums: Sums) -> tuple[Floats, Floats]:
        return sums.tau / self.c, sums.spread + sums.eta


class Exact(Plan):
    """The half-edge u->w is stored on the processor that owns w, which finds each triangle once."""

    def shared(self, m: int) -> bool:
        return False

    def banks(self, m: int, hosted: range) -> list[range]:
        return [hosted] if hosted else []

    def colours(self, m: int, bank: range, src: Int64s, dst: Int64s) -> tuple[Colours, Colours]:
        # Both halves that lead to w are on w's processor, so one colour serves the whole bank.
        owned = np.zeros(self.c, np.uint8)
        owned[bank.start : bank.stop] = 1
        return owned[node_parts(dst, self.c)], owned[node_parts(src, self.c)]

    def add(self, m: int, bank: range, tau: Int64s, eta: Int64s, sums: Sums) -> None:
        sums.tau[:] += tau

    def estimate(self, sums: Sums) -> tuple[Floats, Floats]:
        return sums.tau.astype(np.float64), np.zeros(len(sums.tau))


class Capped(Estimator):
    """--memory. The processors of the package `capped` weight their own finds."""

    def estimate(self, sums: Sums) -> tuple[Floats, Floats]:
        return sums.tau / ONE, sums.spread


def plan_for(settings: Settings) -> Plan:
    """The plan of settings without --memory."""
    if settings.method == "exact":
        return Exact(settings)
    return Budget(settings) if settings.m is None else Fixed(settings)


def estimator_for(settings: Settings) -> Estimator:
    return plan_for(settings) if settings.memory is None else Capped(settings)
