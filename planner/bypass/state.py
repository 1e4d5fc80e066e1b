"""A split for single failures as the arrays that the compiled moves work on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sparewire.planner import arcs
from sparewire.planner.bypass.graph import Bools, Floats, Ints
from sparewire.planner.bypass.problem import Problem, Split, Tunnel, Tunnels


class Layout(NamedTuple):
    """Protection, and two tunnels for each link. Two more rows at the end hold tunnels on trial."""

    protection: Floats
    rate: Floats  # [link, tunnel]
    length: Ints  # [link, tunnel]; 0 where there is no such tunnel
    path: arcs.Ints  # [link, tunnel, hop]


class State(NamedTuple):
    graph: arcs.Graph
    hops: int
    # The problem.
    price: Floats
    hop_price: float
    owed: Floats  # a link's tunnels and its own protection must add up to this
    floor: Floats
    ceiling: Floats
    least: Floats  # [link, tunnel]
    kept: Bools  # [link, tunnel]: its path may not change
    banned: Bools
    groups: arcs.Lists  # the SRLGs of each link
    members: arcs.Lists  # the links of each SRLG
    # The solution.
    now: Layout
    crossing: NDArray[np.uint8]  # [link, other]: bit k is set if the other's tunnel k crosses the link
    before: Layout  # to undo a move; it has the paths of the `moved` links only
    moved: Bools
    best: Layout
    # Working space.
    limit: Floats  # the ceilings, less what the current move forbids
    bid: Floats  # the prices, as the current move perturbs them
    load: Floats
    weight: Floats  # [1, link]
    order: Ints
    victims: Ints


def to_state(problem: Problem, split: Split) -> State:
    """The arrays for `split`. They share nothing writable with other states, so threads can work side by side."""
    count = len(split.tunnels)
    now, before, best = (
        Layout(
            split.protection.copy(),
            np.zeros((count + 2, 2)),
            np.zeros((count + 2, 2), np.int64),
            np.zeros((count + 2, 2, len(problem.node_number)), np.int32),
        )
        for _ in range(3)
    )
    least, kept = np.zeros((count, 2)), np.ones((count, 2), bool)
    crossing = np.zeros((count, count), np.uint8)
    for link, own in enumerate(split.tunnels):
        if len(own) == 1 and problem.most_tunnels > 1:
            own = (own[0], Tunnel(own[0].links, 0, kept=own[0].kept))
        for place, tunnel in enumerate(own):
            now.rate[link, place], now.length[link, place] = tunnel.rate, len(tunnel.links)
            now.path[link, place, : len(tunnel.links)] = tunnel.links
            least[link, place], kept[link, place] = tunnel.least, tunnel.kept
            crossing[now.path[link, place, : len(tunnel.links)], link] |= 1 << place
    short = np.isin(np.arange(count), list(split.short))
    number = {id(members): index for index, members in enumerate(problem.groups.values())}
    return State(
        arcs.Arcs(problem.network).graph,
        problem.graph.hops,
        problem.price,
        float(problem.hop_price),
        np.where(short | problem.bare, 0, problem.capacity),
        np.where(short, problem.ceiling, problem.floor),
        problem.ceiling,
        least,
        kept,
        problem.banned,
        arcs.packed([[number[id(members)] for members in own] for own in problem.groups_of]),
        arcs.packed(list(problem.groups.values())),
        now=now,
        crossing=crossing,
        before=before,
        moved=np.zeros(count, bool),
        best=best,
        limit=problem.ceiling.copy(),
        bid=problem.price.copy(),
        load=np.zeros(count),
        weight=np.zeros((1, count)),
        order=np.arange(count, dtype=np.int64),
        victims=np.zeros(count, np.int64),
    )


def to_split(state: State, layout: Layout, like: Split) -> Split:
    rates, lengths, least, kept = (
        layout.rate.tolist(),
        layout.length.tolist(),
        state.least.tolist(),
        state.kept.tolist(),
    )
    tunnels: list[Tunnels] = []
    for link, given in enumerate(like.tunnels):
        if len(given) == 1 and given[0].kept:
            tunnels.append((replace(given[0], rate=sum(rates[link])),))  # its twin never left its path
            continue
        paths = [tuple(layout.path[link, k, :length].tolist()) for k, length in enumerate(lengths[link]) if length]
        tunnels.append(tuple(map(Tunnel, paths, rates[link], least[link], kept[link])))
    return replace(like, protection=layout.protection.copy(), tunnels=tuple(tunnels))
