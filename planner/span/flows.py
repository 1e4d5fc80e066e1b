"""Flows round one failed link: the most that fits, the cuts that stop more, and the tunnels that carry it."""

from math import inf

import numpy as np
from numba import njit
from numpy.typing import NDArray

from sparewire.planner.arcs import Floats, Graph, kernel
from sparewire.planner.solver import Program
from sparewire.planner.span.routes import Path, priced, shortest_route, shortest_routes

Tunnels = dict[Path, float]  # the rate on each route round one link, written from its `a` to its `b`
DUST = 1e-9  # less capacity than this is none
_MOST_ROUTES = 2000


def ends(graph: Graph, link: int) -> tuple[int, int]:
    return int(graph.head[2 * link + 1]), int(graph.head[2 * link])


def lacks(amount: float, wanted: float) -> bool:
    """Whether `amount` is short of `wanted` by more than the rounding of a solver."""
    return bool(amount < wanted - 2e-7 - 1e-11 * wanted)


def max_flow(graph: Graph, capacity: Floats, link: int, wanted: float) -> Tunnels:
    """As much of `wanted` as any routing can take round `link`. Edmonds and Karp, O(n m²)."""
    flow = np.zeros(len(graph.head))
    _push(graph, capacity, link, wanted, flow)
    return _peeled(graph, np.maximum(flow, 0), link, wanted, len(flow))


def shortest_first(graph: Graph, capacity: Floats, link: int, wanted: float, hops: int) -> Tunnels:
    """Fill the shortest route round `link`, then the next: the k shortest paths of Rawat, section 1.3.4."""
    return _peeled(graph, np.repeat(capacity, 2), link, wanted, hops)


def max_flow_within(graph: Graph, capacity: Floats, link: int, wanted: float, hops: int) -> Tunnels:
    """`max_flow` on routes of at most `hops` links. It is exact while there are no more than 2,000 of them."""
    if hops >= graph.distance.shape[1] - 1:
        return max_flow(graph, capacity, link, wanted)
    greedy = shortest_first(graph, capacity, link, wanted, hops)
    if not greedy or not lacks(sum(greedy.values()), wanted):
        return greedy
    price = priced(np.where(capacity > DUST, 1.0, inf), [link])
    routes = list(dict.fromkeys([*greedy, *shortest_routes(graph, price, *ends(graph, link), hops, _MOST_ROUTES)]))
    program = Program()
    for index, limit in enumerate(capacity):
        program.constraint({}, upper=wanted if index == link else limit)
    for route in routes:
        program.variable(-1, column={link: 1} | {arc >> 1: 1 for arc in route})
    best = program.solve()
    return greedy if best is None else carrying(routes, best.values)


def widest_first(graph: Graph, capacity: Floats, link: int, wanted: float, hops: int, most: int) -> Tunnels:
    """At most `most` tunnels, each as wide as what is left allows. For one tunnel that is the best there is."""
    left, tunnels = capacity.copy(), Tunnels()
    while len(tunnels) < most and wanted > DUST:
        for width in np.unique(np.minimum(left[left > DUST], wanted))[::-1].tolist():
            price = priced(np.where(left >= width, 1.0, inf), [link])
            if route := shortest_route(graph, price, *ends(graph, link), hops):
                break
        else:
            break
        tunnels[route] = width
        left[[arc >> 1 for arc in route]] -= width
        wanted -= width
    return tunnels


def carrying(routes: list[Path], rates: Floats) -> Tunnels:
    return {route: rate for route, rate in zip(routes, rates.tolist(), strict=True) if rate > DUST}


def thin_cuts(graph: Graph, capacity: Floats, link: int, wanted: float) -> list[NDArray[np.bool_]]:
    """The minimum cuts nearest to each end of `link`, as sets of nodes, or none if `wanted` gets round it."""
    flow = np.zeros(len(graph.head))
    if not lacks(_push(graph, capacity, link, wanted, flow), wanted):
        return []
    both, sides = np.repeat(capacity, 2), []
    for end, free in zip(ends(graph, link), (both - flow, both + flow), strict=True):
        _search(graph, free, link, end, -1)
        sides.append(graph.via[0] != -1)
    return sides


def _peeled(graph: Graph, free: Floats, link: int, wanted: float, hops: int) -> Tunnels:
    source, target = ends(graph, link)
    tunnels, via = Tunnels(), graph.via[0]
    while wanted > DUST and _search(graph, free, link, source, target):
        route = [int(via[target])]
        while (node := graph.head[route[-1] ^ 1]) != source:
            route.append(int(via[node]))
        if len(route) > hops:
            break
        tunnels[tuple(route[::-1])] = rate = float(min(wanted, free[route].min()))
        free[route] -= rate
        free[[arc ^ 1 for arc in route]] -= rate
        wanted -= rate
    return tunnels


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _push(graph: Graph, capacity: Floats, link: int, wanted: float, flow: Floats) -> float:
    source, target, via = graph.head[2 * link + 1], graph.head[2 * link], graph.via[0]
    free, sent = np.repeat(capacity, 2), 0.0
    while wanted - sent > DUST and _search(graph, free, link, source, target):
        rate, node = wanted - sent, target
        while node != source:
            rate, node = min(rate, free[via[node]]), graph.head[via[node] ^ 1]
        node = target
        while node != source:
            for arc, change in ((via[node] ^ 0, rate), (via[node] ^ 1, -rate)):
                flow[arc] += change
                free[arc] -= change
            node = graph.head[via[node] ^ 1]
        sent += rate
    return sent


@kernel
def _search(graph: Graph, free: Floats, failed: int, source: int, target: int) -> bool:
    """Breadth first over the arcs with room. `graph.via[0]` gets the arc into each node, or -1 if it is not reached."""
    via, queue = graph.via[0], graph.queue
    via[:] = -1
    via[source], queue[0], size = -2, source, 1
    for taken in range(len(via)):
        if taken == size:
            break
        for slot in range(graph.leaving.start[queue[taken]], graph.leaving.start[queue[taken] + 1]):
            arc = graph.leaving.items[slot]
            if via[graph.head[arc]] == -1 and free[arc] > DUST and arc >> 1 != failed:
                via[graph.head[arc]], queue[size] = arc, graph.head[arc]
                size += 1
                if graph.head[arc] == target:
                    return True
    return False
