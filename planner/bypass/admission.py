"""Tunnels for the traffic on each link: an LSP goes whole into one tunnel, and priority decides under shortage."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from math import inf
from typing import NamedTuple

import numpy as np

from sparewire.planner.bypass.graph import Floats, cheapest, even_pair, unit_paths, widest
from sparewire.planner.bypass.problem import NOISE, Problem, Split, Tunnel, Tunnels, Usage
from sparewire.planner.plan import PlannedDemand

LspKey = tuple[str, int]  # a demand's name, and the LSP's place among its LSPs
Seats = Sequence[Mapping[LspKey, int]]  # for each link, the tunnel of each LSP that has one


class Rider(NamedTuple):
    """An LSP on one link, with the rate to protect each way."""

    priority: int
    rate: float
    forward: float
    backward: float
    key: LspKey


@dataclass(frozen=True)
class Packing:
    tunnels: Tunnels  # at their least rates
    seats: dict[LspKey, int]
    missed: tuple[float, ...]  # the rate left without a tunnel, for each priority from the highest
    short: bool  # the tunnels cannot restore the link's load under every failure

    @property
    def complete(self) -> bool:
        return not self.short and not any(self.missed)


def admit(
    problem: Problem, start: Split, demands: Sequence[PlannedDemand], seated: Seats | None = None
) -> tuple[Split, Seats]:
    """Tunnels that hold the LSPs within the capacity that traffic leaves, and each LSP's tunnel.

    The tunnels of `start` and the earlier seats stay wherever they serve; an empty path marks a tunnel to replace. The
    split is the raised one: all free capacity is protection, and tunnels have their least rates.
    """
    riders = _riders(problem, demands)
    usage, protection = Usage(problem), start.protection.copy()
    tunnels: list[Tunnels] = [()] * len(riders)
    seats: list[Mapping[LspKey, int]] = [{}] * len(riders)
    short = set()
    # Links that can fail together compete for room, so those with the most important traffic choose first.
    order = sorted(np.flatnonzero(~problem.bare).tolist(), key=lambda x: -riders[x][0].priority if riders[x] else inf)
    for link in order:
        beside = usage.beside(link)
        site = _Site(problem, link, riders[link], seated[link] if seated else {}, beside, protection)
        best = site.best(start.tunnels[link])
        tunnels[link], seats[link] = best.tunnels, best.seats
        usage.set(link, best.tunnels)
        np.maximum(protection, beside + usage.rates[link], out=protection)
        if best.short:
            short.add(link)
    return Split(problem.ceiling, tuple(tunnels), frozenset(short)), seats


def _riders(problem: Problem, demands: Sequence[PlannedDemand]) -> list[list[Rider]]:
    riders: dict[str, list[Rider]] = {link: [] for link in problem.link_number}
    for demand in sorted(demands, key=lambda demand: (-demand.priority, -demand.rate * demand.protected)):
        for place, lsp in enumerate(demand.lsps):
            if lsp.best_effort or not demand.protected:
                continue
            rate = lsp.rate * demand.protected
            rider = Rider(demand.priority, rate, rate, rate, (demand.name, place))
            for link, tail in zip(lsp.route.links, lsp.route.nodes, strict=False):
                if not demand.one_way:
                    riders[link].append(rider)
                elif tail == problem.network.link_by_id[link].a:
                    riders[link].append(rider._replace(backward=0))
                else:
                    riders[link].append(rider._replace(forward=0))
    return list(riders.values())


class _Site:
    """One link's choice of tunnels."""

    def __init__(
        self,
        problem: Problem,
        link: int,
        riders: list[Rider],
        seated: Mapping[LspKey, int],
        beside: Floats,
        protection: Floats,
    ) -> None:
        self.problem, self.link, self.riders, self.seated = problem, link, riders, seated
        self.beside, self.protection = beside, protection
        self.ends, self.load = problem.ends(link), float(problem.load[link])
        self.allowed = ~problem.banned[link]
        self.room = np.where(self.allowed, np.maximum(problem.ceiling - beside, 0), 0)

    def best(self, given: Tunnels) -> Packing:
        limit = self.problem.graph.hops
        given = tuple(
            tunnel if len(tunnel.links) <= limit and self.allowed[list(tunnel.links)].all() else Tunnel((), tunnel.rate)
            for tunnel in given[: self.problem.most_tunnels]
        )
        tried = []
        for packing in chain(self._spread_packings(given), self._pair_packings(given)):
            if packing.complete:
                return packing
            tried.append(packing)
        return min(tried or [self._pack((), self.riders, 1)], key=lambda packing: (packing.missed, packing.short))

    def _pair_packings(self, given: Tunnels) -> Iterator[Packing]:
        """Ways to survive this link's failure alone, those that move least first."""
        graph, most = self.problem.graph, min(self.problem.most_tunnels, 2)
        given = given[:most] or (Tunnel((), self.load),)
        if self.riders and len(given) < most and not given[0].kept:
            given = (replace(given[0], rate=given[0].rate / 2),) * 2  # two bins, so that a search can part them
        yield from self._packings(self._filled(given), 1)
        kept = tuple(tunnel if tunnel.kept else Tunnel((), 0) for tunnel in (*given, Tunnel((), 0))[:most])
        if any(tunnel.kept for tunnel in kept):
            yield from self._packings(self._widened(kept), 1)
        yield from self._packings(self._widened((Tunnel((), 0),) * most), 1)
        if most > 1:
            yield from self._packings(tuple(Tunnel(path, 0) for path in even_pair(graph, *self.ends, self.room)), 1)

    def _spread_packings(self, given: Tunnels) -> Iterator[Packing]:
        """Ways to survive t failures: disjoint tunnels of which any t - 1 may be lost."""
        failures = self.problem.options.failures
        if failures == 1:
            return
        crossed = [link for tunnel in given for link in tunnel.links]
        if len(given) >= failures and len(set(crossed)) == len(crossed):
            filled = self._filled(given, disjoint=True)
            yield from self._packings(filled if len(filled) >= failures else (), failures)
        for count in range(self.problem.most_tunnels, failures - 1, -1):
            share, hope = np.array([self.load, self.problem.capacity[self.link] / 2]) / (count - failures + 1)
            paths = [tunnel.links for tunnel in self._filled((Tunnel((), hope),) * count, disjoint=True)]
            if len(paths) < count:
                usable = self.allowed & (self.room >= share - NOISE)
                paths = unit_paths(self.problem.graph, *self.ends, 1.0 * usable, count)
            yield from self._packings(tuple(Tunnel(path, 0) for path in paths), failures)

    def _filled(self, given: Tunnels, disjoint: bool = False) -> Tunnels:
        """`given` with each missing path routed at the least added protection."""
        if all(tunnel.links for tunnel in given):
            return given
        used, allowed = np.zeros(len(self.room)), self.allowed.copy()
        share = self.load / (max(len(given) - self.problem.options.failures + 1, 1) if disjoint else len(given))
        filled = list(given)
        for place in sorted(range(len(given)), key=lambda place: not given[place].links):
            if not (path := given[place].links):
                need = self.beside + used + max(given[place].rate, share)
                weight = self.problem.added_price(need, self.protection, allowed & (self.room - used >= share - NOISE))
                filled[place] = Tunnel(path := cheapest(self.problem.graph, *self.ends, weight), given[place].rate)
            used[list(path)] += share
            allowed[list(path)] = not disjoint
        return tuple(tunnel for tunnel in filled if tunnel.links)

    def _widened(self, given: Tunnels) -> Tunnels:
        """`given` with each missing path the widest that is left."""
        room, filled = self.room.copy(), list(given)
        for place in sorted(range(len(given)), key=lambda place: not given[place].links):
            if not given[place].links:
                filled[place] = Tunnel(widest(self.problem.graph, *self.ends, room), 0)
            path = list(filled[place].links)
            room[path] -= room[path].min(initial=inf)
        return tuple(tunnel for tunnel in filled if tunnel.links)

    def _packings(self, tunnels: Tunnels, failures: int) -> Iterator[Packing]:
        if not tunnels:
            return
        if self.seated:
            # Seated LSPs go first in the hope that all fit; if they do not, priority must decide.
            stayers_first = sorted(self.riders, key=lambda rider: rider.key not in self.seated)
            yield self._pack(tunnels, stayers_first, failures)
        yield self._pack(tunnels, self.riders, failures)
        yield self._pack(tunnels, self.riders, failures, tight=True)

    def _pack(self, tunnels: Tunnels, riders: list[Rider], failures: int, tight: bool = False) -> Packing:
        """Seat the riders in turn: each in its old tunnel or else the emptiest, or, if `tight`, in the fullest."""
        places = range(len(tunnels))
        widths = [float(self.room[list(tunnel.links)].min()) for tunnel in tunnels]
        shared = list(set(tunnels[0].links) & set(tunnels[1].links)) if len(tunnels) == 2 else []
        joint = float(self.room[shared].min(initial=inf))
        forward, backward, least = ([0.0] * len(tunnels) for _ in range(3))
        seats, missed = {}, dict.fromkeys((rider.priority for rider in self.riders), 0.0)

        def seat(rider: Rider, place: int) -> bool:
            ahead, back = forward[place] + rider.forward, backward[place] + rider.backward
            size = ahead if ahead > back else back
            if size > widths[place] + NOISE or (shared and size + least[1 - place] > joint + NOISE):
                return False
            forward[place], backward[place], least[place], seats[rider.key] = ahead, back, size, place
            return True

        def preference(place: int) -> float:
            return widths[place] - least[place] if tight else least[place] - tunnels[place].rate

        for rider in riders:
            old = len(tunnels) if tight else self.seated.get(rider.key, len(tunnels))
            if old < len(tunnels) and seat(rider, old):
                continue
            if not any(seat(rider, place) for place in sorted(places, key=preference)):
                missed[rider.priority] += rider.rate or NOISE
        # Unprotected traffic counts towards working capacity too, so the tunnels grow to the whole load if they can.
        for place in places:
            if failures > 1:
                least[place] = max(least[place], min(widths[place], self.load / (len(tunnels) - failures + 1)))
            else:
                least[place] += max(min(self.load - sum(least), widths[place] - least[place], joint - sum(least)), 0)
        lost = self.problem.options.failures - 1
        restored = sum(sorted(least)[: len(least) - lost]) if failures > lost else 0
        sized = tuple(Tunnel(x.links, size, size, x.kept) for x, size in zip(tunnels, least, strict=True))
        return Packing(sized, seats, tuple(missed.values()), restored < self.load - NOISE or failures <= lost)
