"""Backups after a change: those that still hold stay as they are, and SSR routes the rest among them."""

from collections.abc import Sequence

import numpy as np

from sparewire.planner.path.anneal import soft_of, soft_sweeps, softness_at
from sparewire.planner.path.matrix import State, paths_of, rebuilt, remembering, split_further
from sparewire.planner.path.problem import Mask, Problem, owners, problem_of, split
from sparewire.planner.path.ssr import converge, in_order, rejoin, restore, settle
from sparewire.planner.plan import Plan
from sparewire.planner.router import Router
from sparewire.planner.routing import Working
from sparewire.planner.scenarios import scenarios


def repair(router: Router, plan: Plan, working: Working, *, revert: bool) -> tuple[Problem, State]:
    """The backups for `working`, which are those of `plan` wherever they still exist, protect and fit.

    With `revert`, backups may also move onto the links that have come back.
    """
    arcs, kept = router.arcs, [old.lsps[0] if old else None for old in working.kept]
    standbys = [(arcs.of(standby) or []) if lsp and (standby := lsp.standby) else [] for lsp in kept]
    whole = problem_of(router, scenarios(router.network, router.options), working, standbys)
    covered = whole.model.flows.avoid
    owner = owners(covered)
    returned = [n for n, link in enumerate(router.network.links) if revert and link.id not in plan.link_by_id]
    named: dict[int, list[int]] = {}  # by position in `covered`
    for demand, lsp in enumerate(kept if router.options.failure_dependent else ()):
        if lsp:
            paths = {name: arcs.of(backup) or [] for backup in lsp.backups for name in backup.scenarios}
            for slot in range(covered.start[demand], covered.start[demand + 1]):
                if (path := paths.get(whole.scenarios[covered.items[slot]].name)) is not None:
                    named[slot] = path
    apart = np.zeros(len(owner), np.bool_)
    apart[list(named)] = True
    while True:
        problem = split(whole, apart)
        state = remembering(problem, standbys + [named[slot] for slot in np.flatnonzero(apart).tolist()])
        restore(problem.model, state, in_order(problem, problem.wanted))
        touched = problem.wanted & ~state.placed
        if returned and state.placed.any():
            touched |= _drawn_back(problem, state, returned)
        _route_softly(problem, state, touched, (-0.2, 0, 0.25))
        settle(problem, state, in_order(problem, touched))
        # A demand has all its backups or none. One that lacks some tries again with a standby alone.
        lacking = np.isin(owner, problem.model.flows.owner[problem.wanted & ~state.placed])
        if not (apart & lacking).any():
            break
        apart &= ~lacking
    if not router.options.failure_dependent:
        return problem, state
    fresh = (touched & state.placed)[owner] & ~apart
    problem, state, order = split_further(problem, state, apart, fresh)
    converge(problem, state, order)
    rejoin(problem.model, state, order)
    return problem, state


def _route_softly(problem: Problem, state: State, chosen: Mask, schedule: Sequence[float]) -> None:
    """A soft maximum keeps scenarios away from the worst case too, which leaves room for the next change."""
    if len(order := in_order(problem, chosen)):
        soft = soft_of(state, np.random.default_rng(0))
        for done in schedule:
            soft_sweeps(problem.model, state, soft, order, softness_at(problem, done), 0.0, len(order))


def _drawn_back(problem: Problem, state: State, returned: list[int]) -> Mask:
    """The flows that would now choose a returned link.

    A link comes back with no spare capacity, so no one backup gains by moving to it. Left at that, every outage would
    push the backups onto fewer links. Under a soft maximum an empty link is cheap, and a trial shows who wants it.
    """
    trial, loaded = rebuilt(problem, state), np.diff(problem.model.flows.risk.start) > 0
    _route_softly(problem, trial, loaded, (0,))
    paths, drawn = paths_of(trial), np.zeros_like(state.placed)
    drawn[owners(paths)[np.isin(paths.items >> 1, returned)]] = True
    drawn &= loaded
    return drawn
