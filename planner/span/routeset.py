"""The restoration routes of every link as arrays, for max-latching and tightening (Rawat, section 2.1)."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sparewire.planner.arcs import Floats, Ints, Lists, inner, kernel, packed
from sparewire.planner.span.flows import DUST, carrying
from sparewire.planner.span.problem import Layout, Problem
from sparewire.planner.span.routes import Path

_ROUTES = 20_000  # in all, but between these two numbers for one link
_FEWEST, _MOST = 32, 256
_EXTRA_HOPS = 4  # the thesis finds the least spare within four hops of the shortest limit that works


class Table(NamedTuple):
    """Link l has the routes first[l] to first[l + 1], shortest first. A design is a rate for each route."""

    first: Ints
    near: Ints  # by link: the end of the routes that max-latching spreads over
    links: Lists  # by route
    crossing: Lists  # routes by link, in order
    owner: Ints  # link by route
    fallback: Floats  # a design that fits
    need: Floats
    room: Floats
    cost: Floats
    whole: bool


@dataclass(frozen=True)
class Routeset:
    table: Table
    routes: list[Path]

    def layout(self, rates: Floats) -> Layout:
        spans = enumerate(pairwise(self.table.first.tolist()))
        return {link: carrying(self.routes[start:end], rates[start:end]) for link, (start, end) in spans if start < end}


def routeset_of(problem: Problem) -> Routeset:
    routes: list[Path] = []
    first, near, fallback = [0], [], []
    most = min(max(_ROUTES // max(len(problem.fallback), 1), _FEWEST), _MOST)
    for link in range(len(problem.need)):
        sure = problem.fallback.get(link, {})
        own = list(dict.fromkeys([*problem.routes(link, problem.room, most), *sure])) if sure else []
        own.sort(key=len)
        near.append(len(routes) + sum(problem.hop_limited or len(r) <= len(own[0]) + _EXTRA_HOPS for r in own))
        routes += own
        fallback += [sure.get(route, 0.0) for route in own]
        first.append(len(routes))
    crossing: list[list[int]] = [[] for _ in problem.need]
    for number, route in enumerate(routes):
        for arc in route:
            crossing[arc >> 1].append(number)
    table = Table(
        np.array(first, np.int32),
        np.array(near, np.int32),
        packed([[arc >> 1 for arc in route] for route in routes]),
        packed(crossing),
        np.repeat(np.arange(len(near), dtype=np.int32), np.diff(first)),
        np.array(fallback, np.float64),
        problem.need,
        problem.room,
        problem.cost,
        problem.whole,
    )
    return Routeset(table, routes)


@inner
def width(table: Table, route: int, capacity: Floats, load: Floats, most: float) -> float:
    """How much more the route can take, up to `most`."""
    for slot in range(table.links.start[route], table.links.start[route + 1]):
        link = table.links.items[slot]
        most = min(most, capacity[link] - load[link])
        if most <= DUST:
            return 0.0
    return most


@inner
def carry(table: Table, route: int, rate: float, load: Floats) -> None:
    if rate:
        for slot in range(table.links.start[route], table.links.start[route + 1]):
            load[table.links.items[slot]] += rate


@kernel
def fill(table: Table, link: int, amount: float, capacity: Floats, load: Floats, rates: Floats) -> float:
    """Add `amount` to the link's routes, shortest first, within `capacity`. Returns what did not fit."""
    for route in range(table.first[link], table.first[link + 1]):
        if amount <= DUST:
            return 0.0
        rate = width(table, route, capacity, load, amount)
        rates[route] += rate
        carry(table, route, rate, load)
        amount -= rate
    return amount if amount > DUST else 0.0
