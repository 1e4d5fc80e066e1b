"""Backups after a change: those that still hold stay as they are, and SSR routes the rest among them."""

import numpy as np

from sparewire.planner.path.matrix import State, empty_state
from sparewire.planner.path.problem import Mask, Problem, owners, problem_of, split
from sparewire.planner.path.ssr import converge, in_order, rejoin, restore, settle
from sparewire.planner.plan import Lsp, Plan
from sparewire.planner.router import Router
from sparewire.planner.routing import Working, earlier_lsps
from sparewire.planner.scenarios import scenarios


def repair(router: Router, plan: Plan, working: Working) -> tuple[Problem, State]:
    """The backups for `working`, which are those of `plan` wherever they still exist, protect and fit."""
    arcs, lsps = router.arcs, earlier_lsps(plan, router.network.demands)
    standbys = [_standby(router, lsp, route) for lsp, route in zip(lsps, working.routes, strict=True)]
    whole = problem_of(router, scenarios(router.network, router.options), working, standbys)
    covered = whole.model.flows.avoid
    owner = owners(covered)
    named: dict[int, list[int]] = {}  # by position in `covered`
    for demand, lsp in enumerate(lsps if router.options.failure_dependent else ()):
        if lsp and lsp.route.links == arcs.links(working.routes[demand]):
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
        settle(problem, state, in_order(problem, touched))
        # A demand has all its backups or none. One that lacks some tries again with a standby alone.
        lacking = np.isin(owner, problem.model.flows.owner[problem.wanted & ~state.placed])
        if not (apart & lacking).any():
            break
        apart &= ~lacking
    if not router.options.failure_dependent:
        return problem, state
    fresh = (touched & state.placed)[owner] & ~apart
    problem, state = split_further(problem, state, apart, fresh)
    order = in_order(problem, np.concatenate([np.zeros(len(lsps), np.bool_), fresh[apart | fresh]]))
    converge(problem, state, order)
    rejoin(problem.model, state, order)
    return problem, state


def split_further(problem: Problem, state: State, apart: Mask, more: Mask) -> tuple[Problem, State]:
    """Add flows for the pairs in `more` to those that are `apart` already. Each starts on its standby's path."""
    finer, demands = split(problem, apart | more), len(problem.rank)
    origin = finer.model.flows.owner.copy()
    origin[demands:][apart[apart | more]] = np.arange(demands, len(state.length))
    start = empty_state(finer)._replace(
        paths=state.paths[origin], length=state.length[origin], placed=state.placed[origin]
    )
    return finer, start._replace(need=state.need.copy(), spare=state.spare.copy())


def remembering(problem: Problem, paths: list[list[int]]) -> State:
    """A state in which each flow is lifted out and remembers its path, if that is within the hop limit."""
    state = empty_state(problem)
    paths = [path if len(path) <= problem.model.limit else [] for path in paths]
    state.length[:] = [len(path) for path in paths]
    state.paths[np.arange(problem.model.limit) < state.length[:, None]] = [arc for path in paths for arc in path]
    return state


def _standby(router: Router, lsp: Lsp | None, route: list[int]) -> list[int]:
    if lsp is None or lsp.standby is None or lsp.route.links != router.arcs.links(route):
        return []
    return router.arcs.of(lsp.standby) or []
