"""Successive survivable routing (Liu and Tipper, section III), within link capacities and by priority."""

from collections.abc import Callable
from math import inf

import numpy as np

from sparewire.planner.arcs import Ints, kernel
from sparewire.planner.path.costs import total_cost
from sparewire.planner.path.matrix import State, book, book_all, price_of, remember, search, set_prices
from sparewire.planner.path.problem import Mask, Model, Problem
from sparewire.planner.router import SLACK

_MOST_PASSES = 200  # a guard against cycling by rounding; SSR ends in a few


def in_order(problem: Problem, chosen: Mask, seed: int | None = None) -> Ints:
    """The chosen flows, highest priority first; within a priority, shuffled if there is a seed."""
    flows = np.flatnonzero(chosen & problem.wanted)
    if seed is not None:
        flows = np.random.default_rng(seed % 2**64).permutation(flows)
    return flows[np.argsort(problem.flow_rank[flows], kind="stable")].astype(np.int32)


def score(problem: Problem, state: State) -> tuple[float, ...]:
    """Less is better: the rate left without a backup in each priority, from the highest, and then the cost."""
    waiting = problem.wanted & ~state.placed
    lost = np.bincount(problem.flow_rank, (problem.flow_rate + SLACK) * waiting)
    return (*lost.round(9).tolist(), total_cost(problem.model.costs, state.spare))


def converge(problem: Problem, state: State, order: Ints, stopped: Callable[[], bool] = bool) -> None:
    """Reroute the flows in `order` until none can save anything. Even when `stopped`, each has had one turn."""
    for _ in range(_MOST_PASSES):
        if not sweep(problem.model, state, order, False) or stopped():
            return


def settle(problem: Problem, state: State, order: Ints, stopped: Callable[[], bool] = bool) -> None:
    """Converge, and see that no flow is left without a backup that it could have if lower priorities gave way.

    Of the flows outside `order`, only those that give way are moved.
    """
    converge(problem, state, order, stopped)
    movable = np.zeros_like(state.placed)
    movable[order] = True
    while (displaced := _preempt(problem, state)) is not None:
        movable |= displaced
        converge(problem, state, in_order(problem, movable), stopped)


def _preempt(problem: Problem, state: State) -> Mask | None:
    """Place the highest waiting flows that fit in place of lower ones, and return those that lost their place."""
    model, rank = problem.model, problem.flow_rank
    waiting = problem.wanted & ~state.placed
    for level in sorted(set(rank[waiting].tolist())):
        lower = state.placed & (rank > level)
        if not lower.any():
            break
        lifted = in_order(problem, lower)
        book_all(model, state, lifted, -1)
        gained = sweep(model, state, in_order(problem, waiting & (rank == level)), False)
        restore(model, state, lifted)
        if gained:
            return lower & ~state.placed
    return None


@kernel
def sweep(model: Model, state: State, order: Ints, shorten: bool) -> int:
    """Give each flow its cheapest backup, and return how many changed.

    Only a flow that sets some link's spare capacity can save anything, so the others are passed over, unless the
    sweep is to `shorten` every backup as far as that is free.
    """
    changed = 0
    for number in order:
        flow = np.int64(number)
        was_placed = state.placed[flow]
        if was_placed:
            if not (shorten or is_critical(model, state, flow)):
                continue
            book(model, state, flow, np.int64(-1))
        set_prices(model, state, flow, 0.0 if shorten else 1.0)
        below = price_of(state, flow) - model.hop_price * (0.5 if shorten else 100) if was_placed else inf
        length, _ = search(model, state, flow, below)
        if length:
            remember(state, flow, state.found, length)
            changed += 1
        if length or was_placed:
            book(model, state, flow, np.int64(1))
    return changed


@kernel
def is_critical(model: Model, state: State, flow: int) -> bool:
    """Whether some link of the flow's backup has its greatest need under one of the flow's scenarios."""
    risk, rows = model.flows.risk, len(state.need) // model.lanes
    for hop in range(state.length[flow]):
        link = state.paths[flow, hop] >> 1
        for lane in range(model.lanes):
            for slot in range(risk.start[flow], risk.start[flow + 1]):
                if state.need[lane * rows + risk.items[slot], link] >= state.spare[link] - SLACK:
                    return True
    return False


@kernel
def restore(model: Model, state: State, order: Ints) -> None:
    """Put lifted flows back on the paths that they remember, where these fit and survive what they must."""
    for number in order:
        flow = np.int64(number)
        if state.length[flow]:
            set_prices(model, state, flow, 0.0)
            if price_of(state, flow) < inf:
                book(model, state, flow, np.int64(1))


@kernel
def rejoin(model: Model, state: State, order: Ints) -> None:
    """Move each failure-dependent flow to its standby's path, or an earlier sibling's, if that costs no more.

    Every further backup is another LSP to install.
    """
    owner = model.flows.owner
    for number in order:
        flow = np.int64(number)
        if flow == owner[flow] or not state.placed[flow]:
            continue
        book(model, state, flow, np.int64(-1))
        set_prices(model, state, flow, 0.0)
        most = price_of(state, flow) + model.hop_price * model.limit
        other = np.int64(owner[flow])
        if price_of(state, other) > most:
            other = flow
            while owner[other - 1] == owner[flow] and other - 1 >= len(model.flows.source):
                other -= 1
            while price_of(state, other) > most:
                other += 1
        remember(state, flow, state.paths[other], np.int64(state.length[other]))
        book(model, state, flow, np.int64(1))
