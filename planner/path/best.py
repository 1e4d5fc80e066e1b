"""The method `best`: SSR in many orders, then a population of annealed searches, beside a lower bound.

Work is counted in steps, each of which reroutes one flow. Threads only share out work whose result does not depend on
who does it, so a seed gives one plan on any machine.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from threading import Event

import numpy as np

from sparewire.planner.arcs import Ints
from sparewire.planner.path.anneal import soft_of, soft_sweeps, softness_at
from sparewire.planner.path.bound import Bound, lagrangian_bound, node_bound
from sparewire.planner.path.matrix import State, empty_state, rebuilt
from sparewire.planner.path.pace import Pace
from sparewire.planner.path.problem import Problem
from sparewire.planner.path.rebuild import rebuild, ruin_of
from sparewire.planner.path.ssr import in_order, score, settle, sweep

_WORK = 8e8  # at effort 1, in units of `step_work`
_STAGE_WORK = 8e6  # between two looks at the stop button
_SMALL_WORK = 1e7  # below this, threads cost more than they save
_ORDERS = 64
_SOFT_SHARE = 0.35


def step_work(problem: Problem) -> float:
    """The work of rerouting one flow: a search over the links, and a pass over them for each of its scenarios."""
    model = problem.model
    scenarios = len(model.flows.risk.items) / max(int(np.count_nonzero(np.diff(model.flows.risk.start))), 1)
    return len(model.room) * (1 + model.lanes * scenarios / 8) * (2 if len(model.costs.steps) else 1) + 20


def step_budget(problem: Problem, flows: int, effort: float) -> int:
    """Few flows need few steps. Very many get more than the usual work, since a few passes would gain nothing."""
    return int(effort * max(min(_WORK / step_work(problem), 250 * flows**2), 25 * min(flows, len(problem.rank))))


def best_order(problem: Problem, first: State, pace: Pace) -> State:
    """The best of `first`, which is SSR for the plan's seed, and SSR for the seeds that follow it."""
    options, best = problem.router.options, first
    affordable = options.effort * _WORK / step_work(problem) / (80 * max(len(problem.rank), 1))
    orders = min(_ORDERS, int(affordable), 1 + problem.wanted.sum() ** 4)
    for number in range(1, orders):
        if pace.stopped() or pace.overdue(1):
            break
        state = empty_state(problem)
        settle(problem, state, in_order(problem, problem.wanted, options.seed + number), pace.stopped)
        best = min(best, state, key=partial(score, problem))
        pace.report(number / orders, "trying orders")
    return best


def improve(problem: Problem, start: State, order: Ints, pace: Pace, *, prove: bool) -> tuple[State, Bound]:
    """The best state found by moving the flows in `order`, never worse than `start`, and a lower bound."""
    effort, work = problem.router.options.effort, step_work(problem)
    steps, bound = step_budget(problem, len(order), effort), node_bound(problem, start.placed)
    if not len(order):
        return start, bound
    round_work = len(order) * work + start.need.size
    rounds = max(1, int(max(25 * min(effort, 1), min(effort * _WORK / 5 / round_work, 1200, 50 + 15 * len(order)))))
    halt, complete = Event(), bool(start.placed[problem.wanted].all())
    if steps * work < _SMALL_WORK:
        if complete:  # even unasked, since it often shows that there is nothing to gain
            bound = lagrangian_bound(problem, start, rounds, pace.stopped)
        best = _evolve(problem, start, order, steps, pace, bound.value if complete else -1, map)
    else:
        with ThreadPoolExecutor(2) as pool:
            try:
                proof = (
                    pool.submit(lagrangian_bound, problem, start, rounds, halt.is_set) if prove and complete else None
                )
                best = _evolve(problem, start, order, steps, pace, -1, pool.map)
                while proof and not wait([proof], 0.05).done and not pace.stopped():
                    pace.report(1, "proving a lower bound")
            finally:
                halt.set()
        bound = proof.result() if proof else bound
    if not complete:  # which demands the bound is for was not known until now
        bound = lagrangian_bound(problem, best, rounds, pace.stopped) if prove else node_bound(problem, best.placed)
    return best, bound


@dataclass
class _Chain:
    """One member of the population."""

    problem: Problem
    state: State
    order: Ints
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self.soft, self.ruin = soft_of(self.state, self.rng), ruin_of(self.problem, self.rng)
        self.turn = self.order[:0]  # the flows that the soft search has not come to in this pass

    def soften(self, done: float, steps: int) -> None:
        softness = softness_at(self.problem, done)
        if len(self.turn) < min(steps, len(self.order)):
            self.turn = self.rng.permutation(self.order)
        soft_sweeps(self.problem.model, self.state, self.soft, self.turn, softness, softness, steps)
        self.turn = self.turn[steps:]

    def harden(self, heat: float, steps: int) -> None:
        sweep(self.problem.model, self.state, in_order(self.problem, ~self.state.placed), False)
        rebuild(self.problem.model, self.state, self.ruin, self.soft.noise, heat, steps)


def _evolve(
    problem: Problem, best: State, order: Ints, steps: int, pace: Pace, floor: float, run: Callable[..., Iterator[None]]
) -> State:
    """Soft SSR, then ruin and recreate, while the worst chain is now and then replaced by a copy of the best."""
    rank = partial(score, problem)
    least, passes = rank(best), steps // len(order)
    if least[-1] <= floor * (1 + 1e-8):
        return _polished(problem, best, order, pace)
    seeds = np.random.default_rng(problem.router.options.seed % 2**64).spawn(
        min(max(passes // 1500 * 2, 1 + (passes > 100)), 8)
    )
    chains = [_Chain(problem, rebuilt(problem, best, problem.router.arcs.new_graph()), order, rng) for rng in seeds]
    stages = max(min(100, steps // len(chains) // 500), 10, int(steps * step_work(problem) / _STAGE_WORK))
    share, each = _SOFT_SHARE if passes > 100 else 1, max(steps // len(chains) // stages, 1)
    # A move is worth about what a flow costs, or with modules a part of what a link does.
    heat = least[-1] / min(len(problem.rank), 10 * len(best.spare) if len(problem.model.costs.steps) else len(order))
    for stage in range(1, stages + 1):
        done = stage / stages
        if pace.stopped() or least[-1] <= floor * (1 + 1e-8):
            break
        if pace.overdue(done):
            continue  # cooling faster gains more than being stopped while hot
        if done <= share:
            list(run(partial(_Chain.soften, done=done / share, steps=each), chains))
        else:
            cooled = 0.6 * heat * 0.03 ** ((done - share) / (1 - share))
            list(run(partial(_Chain.harden, heat=cooled, steps=each), chains))
        chains.sort(key=lambda chain: rank(chain.state))
        if (reached := rank(chains[0].state)) < least:
            best, least = rebuilt(problem, chains[0].state), reached
        if done > share and stage % max(stages // 30, 1) == 0 and len(chains) > 1:
            chains[-1].state = rebuilt(problem, chains[0].state, chains[-1].state.graph)
        pace.report(done, f"cost {least[-1]:,.6g}")
    return _polished(problem, best, order, pace)


def _polished(problem: Problem, state: State, order: Ints, pace: Pace) -> State:
    if not pace.stopped():
        sweep(problem.model, state, order, True)
    settle(problem, state, order[:0] if pace.stopped() else order, pace.stopped)
    return state
