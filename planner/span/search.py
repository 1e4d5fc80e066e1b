"""The methods of the `span` scheme, by name."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from sparewire.planner.arcs import Floats
from sparewire.planner.options import Options, Watch
from sparewire.planner.span.bounds import node_bound, tree_bound
from sparewire.planner.span.choice import narrowed
from sparewire.planner.span.exact import Model, Outcome, by_cuts, by_routes, cheaper, every_route, proven
from sparewire.planner.span.latching import latch
from sparewire.planner.span.pricing import price_routes
from sparewire.planner.span.problem import Bound, Design, Layout, Problem
from sparewire.planner.span.reduction import reduced_spare
from sparewire.planner.span.routeset import routeset_of
from sparewire.planner.span.tightening import tighten
from sparewire.planner.span.unsplit import complete, improve
from sparewire.planner.span.unused import heuristic_1, heuristic_2

Method = Callable[[Problem, Options, Watch], Design]

# What `best` takes to be quick, at effort 1.
_QUICK_LINKS = 120  # for the integer program with split tunnels
_QUICK_LEVELS = 120  # links times distinct loads, for that with one tunnel a link
_BOUND_LEVELS = 3500  # the same, for its relaxation
_QUICK_ROUTES = 2000
_QUICK_CHOICES = 150  # routes, if the tunnels of a link are limited
_QUICK_NODES = 500
_QUICK_ROUNDS = 30
_CUT_STEPS = 1e7  # rounds times loaded links times links
_PRICING_STEPS = 1e6
_MOST_ROUTES = 100_000  # that `exact` lists
_MOST_CHOICES = 1000  # the same, where each route needs a variable that is 0 or 1


def design(problem: Problem, options: Options, watch: Watch) -> tuple[Problem, Design]:
    """Run the method. The problem comes back too, since a limit on new links decides what can be restored."""
    method = _METHODS[options.method]
    if problem.max_new is not None:
        if options.method in ("h1", "h2"):
            made = method(problem, options, watch)
            if len(problem.built(made.layout)) <= problem.max_new:
                return problem, replace(made, bound=_best_bound(problem, made.bound))
        problem = narrowed(problem, watch)
    made = method(problem, options, watch) if problem.fallback else Design({})
    return problem, replace(made, bound=_best_bound(problem, made.bound))


def _best_bound(problem: Problem, bound: Bound) -> Bound:
    return max(bound, node_bound(problem), *([tree_bound(problem)] if problem.max_tunnels == 1 else []))


def _rounds(problem: Problem, options: Options, steps: float) -> float:
    return 1 + options.effort * steps / (len(problem.fallback) * len(problem.cost))


def _relaxed(problem: Problem, options: Options, watch: Watch) -> tuple[Bound, Floats | None, Layout | None]:
    """The split linear program, as far as the effort goes: its bound, its spare and, if it has them, its tunnels."""
    model = Model(problem, watch)
    values = model.relax(_rounds(problem, options, _CUT_STEPS))
    bound, spare = (
        Bound(model.bound, "cut LP"),
        None if values is None else problem.rounded_up(values[: len(problem.cost)]),
    )
    if problem.hop_limited:
        priced = price_routes(problem, watch, _rounds(problem, options, _PRICING_STEPS))
        return max(bound, priced.bound), None if priced.spare is None else problem.rounded_up(priced.spare), None
    return bound, spare, model.layout(spare) if spare is not None and model.converged else None


def _latched(problem: Problem, options: Options, watch: Watch, order: str, spare: Floats | None = None) -> Design:
    routeset = routeset_of(problem)
    rates = latch(routeset.table, order, options, watch, spare)
    note = f"cost before tightening: {problem.price(routeset.layout(rates)):,.10g}"
    return Design(routeset.layout(tighten(routeset.table, rates, options, watch)), notes=(note,) * bool(options.effort))


def _bounded(problem: Problem, options: Options, watch: Watch, made: Design) -> Design:
    return replace(made, bound=_relaxed(problem, options, watch)[0])


def _latching(problem: Problem, options: Options, watch: Watch, *, order: str) -> Design:
    return _bounded(problem, options, watch, _latched(problem, options, watch, order))


def _reduction(problem: Problem, options: Options, watch: Watch, *, backtrack: bool, widest: bool) -> Design:
    spare = reduced_spare(problem, options, watch, backtrack=backtrack, widest=widest)
    # One pass over the whole network finds the tunnels, and adds what the hop limit makes necessary.
    return _bounded(problem, options, watch, _latched(problem, options, watch, "a2", spare))


def _unused(
    problem: Problem, options: Options, watch: Watch, *, heuristic: Callable[[Problem, Watch], Layout]
) -> Design:
    return Design(heuristic(problem, watch))


def _exact(problem: Problem, options: Options, watch: Watch) -> Design:
    outcome = _programmed(problem, options, watch, inf)
    layout = outcome.layout or _latched(problem, options, watch, "a2").layout
    if proven(problem, layout, _best_bound(problem, outcome.bound).value):
        return Design(layout, outcome.bound)
    why = "the search was stopped" if watch.stopped() else "there are too many routes to try them all"
    return Design(layout, outcome.bound, (f"not proven optimal: {why}",))


def _best(problem: Problem, options: Options, watch: Watch) -> Design:
    if problem.max_new is not None:
        # Choosing links by branching is slow, so the heuristic choice stands; the bound must allow for any other.
        chosen = replace(problem, ceiling=problem.room, max_new=None)
        return _bounded(problem, options, watch, _best(chosen, options, watch))
    unsplit, levels = problem.max_tunnels == 1, len(problem.cost) * len(np.unique(problem.need))
    if (levels / _QUICK_LEVELS if unsplit else len(problem.cost) / _QUICK_LINKS) <= options.effort:
        outcome = _programmed(problem, options, watch, options.effort)
        return Design(outcome.layout or _latched(problem, options, watch, "a2").layout, outcome.bound)
    layout = None if problem.max_tunnels is None else _unsplit(problem, options, watch)
    bound, spare, rounded = _relaxed(problem, options, watch)
    if unsplit and levels <= _BOUND_LEVELS * options.effort:
        model = Model(problem, watch, unsplit=True)
        model.relax(_QUICK_ROUNDS * options.effort)
        bound = max(bound, Bound(model.bound, "cut LP"))
    layout = layout or rounded
    if layout is None:
        placed = None if spare is None else np.minimum(spare, problem.room)
        layout = _latched(problem, options, watch, "c1", placed).layout
    return Design(layout, bound)


def _programmed(problem: Problem, options: Options, watch: Watch, effort: float) -> Outcome:
    """The integer program that fits the problem, searched as far as `effort` goes."""
    unsplit, nodes = problem.max_tunnels == 1, None if effort == inf else int(_QUICK_NODES * effort) + 1
    start = None if problem.max_tunnels is None else _unsplit(problem, options, watch)
    if not problem.hop_limited and problem.max_tunnels in (None, 1):
        if start is None and problem.max_new is not None:
            start = _latched(problem, options, watch, "a2").layout
        return by_cuts(Model(problem, watch, unsplit=unsplit), nodes, _QUICK_ROUNDS * effort, start)
    priced = price_routes(problem, watch)
    if start is None:
        start = by_routes(Model(problem, watch), priced.routes, problem.fallback, nodes).layout or problem.fallback
    if proven(problem, start, priced.bound.value) or watch.stopped():
        return Outcome(start, priced.bound)
    most = min(effort * (_QUICK_ROUTES if problem.max_tunnels is None else _QUICK_CHOICES), _MOST_ROUTES)
    if (problem.max_tunnels or 1) > 1:
        most = min(most, _MOST_CHOICES)
    routes, listed_all = every_route(problem, int(most))
    if not listed_all and problem.max_tunnels is None and effort < inf:
        return Outcome(start, priced.bound)
    outcome = by_routes(Model(problem, watch, unsplit=unsplit), routes, start, nodes)
    return Outcome(outcome.layout, max(outcome.bound, priced.bound) if listed_all else priced.bound)


def _unsplit(problem: Problem, options: Options, watch: Watch) -> Layout:
    start = complete(problem, {})
    if any(len(tunnels) > 1 for tunnels in start.values()):
        return start  # some link needs its second tunnel to fit, and the search moves single tunnels
    if problem.first_new < len(problem.cost):
        start = cheaper(problem, start, heuristic_1(problem, watch), heuristic_2(problem, watch))
    return improve(problem, start, options, watch)


_METHODS: dict[str, Method] = {
    "best": _best,
    "exact": _exact,
    **{f"latch-{order}": partial(_latching, order=order) for order in ("0", "a1", "a2", "a3", "b1", "c1", "c2")},
    "nrg1": partial(_reduction, backtrack=False, widest=True),
    "nrg2": partial(_reduction, backtrack=False, widest=False),
    "nrrbt1": partial(_reduction, backtrack=True, widest=True),
    "nrrbt2": partial(_reduction, backtrack=True, widest=False),
    "h1": partial(_unused, heuristic=heuristic_1),
    "h2": partial(_unused, heuristic=heuristic_2),
}
