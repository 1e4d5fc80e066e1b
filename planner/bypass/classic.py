"""TREE, 2-EDGE, 2-EDGE-DFS and their forms for several failures.

Alicherry and Bhatia, "Simple pre-provisioning scheme to enable fast restoration", IEEE/ACM Transactions on Networking,
2007, Sections IV and VI. At unit cost each reserves at most twice the least possible protection.
"""

from heapq import heapify, heappop, heappush

import numpy as np

from sparewire.planner.bypass.graph import Floats, Graph, Path, shortest, unit_paths
from sparewire.planner.bypass.problem import Problem, Split, Tunnel


class Forest:
    """A spanning forest of greatest capacity (Prim), so a path in it is at least as wide as any link that it spans."""

    def __init__(self, problem: Problem, links: list[int], depth_first: bool) -> None:
        self.ends = {link: problem.link_ends[link] for link in links}
        self.up: dict[int, tuple[int, int]] = {}  # node -> the link to its parent, and the parent
        self.depth: dict[int, int] = {}
        around: dict[int, list[tuple[int, int]]] = {}
        for link, (a, b) in self.ends.items():
            around.setdefault(a, []).append((link, b))
            around.setdefault(b, []).append((link, a))
        for root in sorted(around, key=lambda node: len(around[node])):
            frontier: list[tuple[tuple[float, ...], int, int, int]] = [((), -1, root, root)]
            while frontier:
                _, link, parent, node = heappop(frontier)
                if node in self.depth:
                    continue
                self.depth[node] = self.depth.get(parent, 0) + 1
                if link >= 0:
                    self.up[node] = link, parent
                for link, other in around[node]:
                    # Going deep, to the node with the fewest ways on, leaves long branches that few links can close.
                    ways_on = sum(far not in self.depth for _, far in around[other])
                    tie = (-len(self.depth), ways_on) if depth_first else ()
                    heappush(frontier, ((-problem.capacity[link], *tie, problem.cost[link]), link, node, other))
        self.links = {link for link, _ in self.up.values()}

    def path(self, link: int) -> Path:
        """From the link's `a` to its `b` within the forest."""
        (a, b), rising, falling = self.ends[link], [], []
        while a != b:
            if self.depth[a] >= self.depth[b]:
                step, a = self.up[a]
                rising.append(step)
            else:
                step, b = self.up[b]
                falling.append(step)
        return (*rising, *reversed(falling))


def classic_split(problem: Problem, method: str) -> Split:
    """The paper's split, which looks at capacities alone. Links with no way round are left out and wholly working.

    For t failures MULTI-TREE reserves t forests whole. The 2-EDGE form reserves t - 1 and runs 2-EDGE on what is left.
    That suffices: each failed link finds an intact forest to itself, but for one. That one uses the 2-EDGE layer, or,
    if the layer lost two links, those two share a forest, since each works at no more than half its capacity.
    """
    options, capacity = problem.options, problem.capacity
    unlimited = problem.graph.unlimited()
    protection = np.zeros(len(capacity))
    left = np.flatnonzero(~problem.bare).tolist()
    forests = []
    for _ in range(min(options.failures - (method != "tree"), len(left))):
        forests.append(forest := Forest(problem, left, depth_first=method == "2-edge-dfs"))
        protection[list(forest.links)] = capacity[list(forest.links)]
        left = [link for link in left if link not in forest.links]
    last = {} if method == "tree" else _two_edge(problem, unlimited, left, protection, method == "2-edge-dfs")
    if options.epsilon and forests:
        protection[left] = options.epsilon
        for link in forests[0].links:
            protection[link] -= options.epsilon
            detour = shortest(unlimited, *problem.link_ends[link], np.arange(len(capacity)) != link)
            last[link] = [Tunnel(detour, options.epsilon)]
    for link in left:
        if working := float(capacity[link] - protection[link]):
            last[link] = last.get(link, []) + [Tunnel(forest.path(link), working) for forest in forests]
    return Split(protection, tuple(tuple(last.get(link, ())) for link in range(len(capacity))))


def _two_edge(
    problem: Problem, graph: Graph, links: list[int], protection: Floats, depth_first: bool
) -> dict[int, list[Tunnel]]:
    """Close the forest's branches into cycles, largest link first. Sets `protection` and returns the tunnels."""
    capacity, forest = problem.capacity, Forest(problem, links, depth_first)
    protection[list(forest.links)] = capacity[list(forest.links)]
    spans = {link: forest.path(link) for link in links if link not in forest.links}
    tunnels: dict[int, list[Tunnel]] = {}

    def rank(link: int) -> tuple[float, int, float, int]:
        closes = sum(step not in tunnels for step in spans[link]) if depth_first else 0
        return -capacity[link], -closes, problem.cost[link], link

    waiting = [rank(link) for link in spans]
    heapify(waiting)
    reserved = np.zeros(len(capacity))
    while waiting:
        link = (stale := heappop(waiting))[-1]
        span, half = spans[link], float(capacity[link] / 2)
        if stale != rank(link):
            heappush(waiting, rank(link))
        elif all(step in tunnels for step in span):
            tunnels[link] = [Tunnel(path, half) for path in unit_paths(graph, *problem.link_ends[link], reserved, 2)]
        else:
            cycle = np.zeros(len(capacity), bool)
            cycle[[link, *span]] = reserved[[link, *span]] = True
            for member in (member for member in (link, *span) if member not in tunnels):
                protection[member] = capacity[member] - half
                cycle[member] = False
                tunnels[member] = [Tunnel(shortest(graph, *problem.link_ends[member], cycle), half)]
                cycle[member] = True
    return tunnels
