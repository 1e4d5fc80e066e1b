"""Cheapest paths and maximum flows over numbered links, compiled."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Bools = NDArray[np.bool_]
Path = tuple[int, ...]  # link numbers

_F = TypeVar("_F", bound=Callable[..., object])


def kernel(function: _F) -> _F:
    """Compile a function that allocates nothing, so that passing it arrays needs no reference counting."""
    return cast(_F, njit(cache=True, nogil=True, no_cfunc_wrapper=True, _nrt=False)(function))


def helper(function: _F) -> _F:
    """A kernel that only kernels call. It has no wrapper for Python, which takes longer to compile than it does."""
    return cast(_F, njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)(function))


class Graph(NamedTuple):
    """Adjacency lists, with the working space of one thread."""

    a: Ints  # by link
    b: Ints
    first: Ints  # node v's links are incident[first[v]:first[v + 1]]
    incident: Ints
    hops: int  # the most links that a path may have
    distance: Floats  # [hops used, node]; Dijkstra needs row 0 only
    via: Ints  # [hops used, node]: the link that reached the node, or -1
    keys: Floats  # a binary heap of distances
    queue: Ints  # and its nodes


def make_graph(nodes: int, a: Ints, b: Ints, hops: int | None) -> Graph:
    ends = np.concatenate([a, b])
    order = np.argsort(ends, kind="stable")
    hops = nodes if hops is None else min(hops, nodes)
    layers = (hops + 1 if hops < nodes else 1, nodes)
    return Graph(
        a,
        b,
        np.searchsorted(ends[order], np.arange(nodes + 1)).astype(np.int32),
        (order % max(len(a), 1)).astype(np.int32),
        hops,
        np.zeros(layers),
        np.zeros(layers, np.int32),
        np.zeros(len(ends) + 1),
        np.zeros(len(ends) + 1, np.int32),
    )


@kernel
def find_path(graph: Graph, source: int, target: int, weight: Floats, below: float, path: Ints) -> int:
    """Write the cheapest path within the hop limit to `path` and return its length; 0 if none costs under `below`.

    Weights are positive. The search runs from `target`, so that the path reads from `source`.
    """
    if not _dijkstra(graph, target, source, weight, below):
        return 0
    length, node = 0, source
    while node != target:
        path[length] = link = graph.via[0, node]
        node = graph.a[link] + graph.b[link] - node
        length += 1
    return length if length <= graph.hops else _bellman_ford(graph, target, source, weight, below, path)


@helper
def _dijkstra(graph: Graph, root: int, goal: int, weight: Floats, below: float) -> bool:
    distance, keys, queue = graph.distance[0], graph.keys, graph.queue
    for node in range(len(distance)):
        distance[node] = 0.0 if node == root else below
    size = _push(keys, queue, 0, 0.0, root)
    while size > 0 and queue[0] != goal:
        reach, here = keys[0], queue[0]
        size = _pop(keys, queue, size)
        if reach <= distance[here]:
            for slot in range(graph.first[here], graph.first[here + 1]):
                link = graph.incident[slot]
                other, total = graph.a[link] + graph.b[link] - here, reach + weight[link]
                if total < distance[other] and total < distance[goal]:
                    distance[other], graph.via[0, other] = total, link
                    size = _push(keys, queue, size, total, other)
    return size > 0


@helper
def _push(keys: Floats, queue: Ints, size: int, key: float, node: int) -> int:
    hole = size
    while hole > 0 and keys[(hole - 1) >> 1] > key:
        parent = (hole - 1) >> 1
        keys[hole], queue[hole] = keys[parent], queue[parent]
        hole = parent
    keys[hole], queue[hole] = key, node
    return size + 1


@helper
def _pop(keys: Floats, queue: Ints, size: int) -> int:
    hole, last = 0, size - 1
    while 2 * hole + 1 < last:
        child = 2 * hole + 1 + (keys[2 * hole + 2] < keys[2 * hole + 1])
        if keys[child] >= keys[last]:
            break
        keys[hole], queue[hole] = keys[child], queue[child]
        hole = child
    keys[hole], queue[hole] = keys[last], queue[last]
    return last


@helper
def _bellman_ford(graph: Graph, root: int, goal: int, weight: Floats, below: float, path: Ints) -> int:
    distance, via = graph.distance, graph.via
    for node in range(distance.shape[1]):
        distance[0, node] = 0.0 if node == root else below
    for layer in range(1, graph.hops + 1):
        for node in range(distance.shape[1]):
            distance[layer, node], via[layer, node] = distance[layer - 1, node], -1
            for slot in range(graph.first[node], graph.first[node + 1]):
                link = graph.incident[slot]
                total = distance[layer - 1, graph.a[link] + graph.b[link] - node] + weight[link]
                if total < distance[layer, node]:
                    distance[layer, node], via[layer, node] = total, link
    length, here = 0, goal
    for left in range(graph.hops, 0, -1):
        last = via[left, here]
        if last >= 0:
            path[length] = last
            here = graph.a[last] + graph.b[last] - here
            length += 1
    return length


@kernel
def max_flow(graph: Graph, source: int, target: int, capacity: Floats, wanted: float, flow: Floats) -> float:
    """Send up to `wanted` (Edmonds and Karp), and write each link's flow from `a` to `b` to `flow`.

    If less gets through, the nodes with `graph.via[0] != -1` are the source's side of a minimum cut.
    """
    via, queue, sent, noise = graph.via[0], graph.queue, 0.0, wanted * 1e-10
    for link in range(len(flow)):
        flow[link] = 0.0
    while sent < wanted - noise:
        for node in range(len(via)):
            via[node] = -1
        via[source], queue[0], head, size = -2, source, 0, 1
        while head < size and via[target] == -1:
            node = queue[head]
            head += 1
            for slot in range(graph.first[node], graph.first[node + 1]):
                link = graph.incident[slot]
                other = graph.a[link] + graph.b[link] - node
                if (
                    via[other] == -1
                    and capacity[link] + (flow[link] if graph.a[link] == other else -flow[link]) > noise
                ):
                    via[other], queue[size], size = link, other, size + 1
        if via[target] == -1:
            return sent
        step, node = wanted - sent, target
        while node != source:
            link = via[node]
            step = min(step, capacity[link] + (flow[link] if graph.a[link] == node else -flow[link]))
            node = graph.a[link] + graph.b[link] - node
        node = target
        while node != source:
            link = via[node]
            flow[link] += -step if graph.a[link] == node else step
            node = graph.a[link] + graph.b[link] - node
        sent += step
    return wanted


def cheapest(graph: Graph, source: int, target: int, weight: Floats) -> Path:
    """The cheapest path within the hop limit over the links of finite weight, or ()."""
    path = np.empty(len(graph.first), np.int32)
    return tuple(path[: find_path(graph, int(source), int(target), weight, np.inf, path)].tolist())


def shortest(graph: Graph, source: int, target: int, usable: Bools) -> Path:
    return cheapest(graph, source, target, np.where(usable, 1.0, np.inf))


def widest(graph: Graph, source: int, target: int, room: Floats) -> Path:
    """The path whose least room is largest, by binary search. Links without room are not used."""
    return next(iter(_search(np.unique(room[room > 0]), lambda x: [shortest(graph, source, target, room >= x)])), ())


def even_pair(graph: Graph, source: int, target: int, room: Floats) -> list[Path]:
    """The two paths that carry the most in equal halves: a binary search over unit max-flows (Section VII)."""
    halves = np.unique(np.concatenate([room[room > 0], room[room > 0] / 2]))
    return _search(halves, lambda x: unit_paths(graph, source, target, (room >= x) + 1.0 * (room >= 2 * x), 2))


def _search(sizes: Floats, attempt: Callable[[float], list[Path]]) -> list[Path]:
    best: list[Path] = []
    low, high = 0, len(sizes)
    while low < high:
        middle = (low + high) // 2
        if (paths := attempt(sizes[middle])) and all(paths):
            best, low = paths, middle + 1
        else:
            high = middle
    return best


def unit_paths(graph: Graph, source: int, target: int, units: Floats, count: int) -> list[Path]:
    """`count` paths of which each link carries at most its whole number of `units`; [] if the flow gives none."""
    flow = np.empty(len(units))
    if max_flow(graph, int(source), int(target), units, float(count), flow) < count:
        return []
    paths = []
    for _ in range(count):
        path = _along_flow(graph, source, target, flow)
        flow[list(path)] -= np.sign(flow[list(path)])
        paths.append(path)
    return paths if max(map(len, paths)) <= graph.hops else []


def _along_flow(graph: Graph, source: int, target: int, flow: Floats) -> Path:
    carrying = np.flatnonzero(flow)
    leaving: dict[int, list[tuple[int, int]]] = {}
    for link, a, b in zip(carrying.tolist(), graph.a[carrying].tolist(), graph.b[carrying].tolist(), strict=True):
        tail, head = (a, b) if flow[link] > 0 else (b, a)
        leaving.setdefault(tail, []).append((link, head))
    nodes, path = [int(source)], list[int]()
    while nodes[-1] != target:
        link, head = leaving[nodes[-1]].pop()
        if head in nodes:  # a circulation, which no path needs
            del path[nodes.index(head) :], nodes[nodes.index(head) + 1 :]
        else:
            path.append(link)
            nodes.append(head)
    return tuple(path)


def nodes_on(graph: Graph, source: int, path: Path) -> list[int]:
    nodes, links = [int(source)], list(path)
    for both_ends in (graph.a[links] + graph.b[links]).tolist():
        nodes.append(both_ends - nodes[-1])
    return nodes
