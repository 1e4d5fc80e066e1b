"""The methods of the `span` scheme, by name."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from sparewire.planner.arcs import Floats
from sparewire.planner.options import Options, Watch
from sparewire.planner.span.bounds import node_bound, tree_bound
from sparewire.planner.span.exact import Model, by_cuts, by_routes, cheaper, proven, sharpened
from sparewire.planner.span.latching import latch
from sparewire.planner.span.problem import Bound, Design, Layout, Problem
from sparewire.planner.span.reduction import reduced_spare
from sparewire.planner.span.routeset import routeset_of
from sparewire.planner.span.tightening import tighten
from sparewire.planner.span.unsplit import complete, improve
from sparewire.planner.span.unused import choose_new_links, heuristic_1, heuristic_2

Method = Callable[[Problem, Options, Watch], Design]

# What `best` takes to be quick, at effort 1.
_QUICK_LINKS = 120  # for the integer program with split tunnels
_QUICK_LEVELS = 1000  # links times distinct loads, for that with one tunnel a link
_QUICK_ROUTES = 6000
_QUICK_NODES = 500
_QUICK_ROUNDS = 30
_CUT_STEPS = 1e7  # rounds of cuts times loaded links times links


def design(problem: Problem, options: Options, watch: Watch) -> tuple[Problem, Design]:
    """Run the method. The problem comes back too, since a limit on new links decides what can be restored."""
    method = _METHODS[options.method]
    if problem.max_new is not None:
        if options.method in ("h1", "h2"):
            made = method(problem, options, watch)
            if len(problem.built(made.layout)) <= problem.max_new:
                return problem, made
        problem = problem.building(choose_new_links(problem, watch))
    return problem, method(problem, options, watch) if problem.fallback else Design({})


def best_bound(problem: Problem, *bounds: Bound) -> Bound:
    simple = [node_bound(problem), *([tree_bound(problem)] if problem.max_tunnels == 1 else [])]
    return sharpened(problem, max((*bounds, *simple), key=lambda bound: bound.value))


def _relaxed(problem: Problem, options: Options, watch: Watch) -> tuple[Floats | None, Model]:
    """The spare capacities of the cut LP with split tunnels, as far as the effort goes."""
    model = Model(problem, watch)
    values = model.relax(1 + options.effort * _CUT_STEPS / (len(problem.fallback) * len(problem.cost)))
    return None if values is None else problem.rounded_up(values[: len(problem.cost)]), model


def _latched(problem: Problem, options: Options, watch: Watch, order: str, spare: Floats | None = None) -> Design:
    routeset = routeset_of(problem)
    rates = latch(routeset.table, order, options, watch, spare)
    note = f"cost before tightening: {problem.price(routeset.layout(rates)):,.10g}"
    return Design(routeset.layout(tighten(routeset.table, rates, options, watch)), notes=(note,) * bool(options.effort))


def _bounded(problem: Problem, options: Options, watch: Watch, made: Design) -> Design:
    return replace(made, bound=Bound(_relaxed(problem, options, watch)[1].bound, "cut LP"))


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


def _solved(problem: Problem, options: Options, watch: Watch, *, quick: bool) -> Design:
    """`exact`; or, if it must be `quick`, `best`."""
    scale = options.effort if quick else inf
    start = None if problem.max_tunnels is None else _unsplit(problem, options, watch)
    unsplit = problem.max_tunnels == 1
    size = len(problem.cost) * (len(np.unique(problem.need)) / _QUICK_LEVELS if unsplit else 1 / _QUICK_LINKS)
    routed = problem.hop_limited or (problem.max_tunnels or 1) > 1
    if size > scale:
        return _beyond_exact(problem, options, watch, start, routed)
    if start is None and (routed or problem.max_new is not None):
        start = _latched(problem, options, watch, "a2").layout
    model, nodes = Model(problem, watch, unsplit=unsplit), int(_QUICK_NODES * scale) + 1 if quick else None
    if routed:
        routes = _QUICK_ROUTES if problem.max_tunnels is None else _QUICK_ROUTES / 20
        outcome = by_routes(model, nodes, start, int(routes * scale / len(problem.fallback)) + 1 if quick else None)
    else:
        outcome = by_cuts(model, nodes, _QUICK_ROUNDS * scale, start)
    layout = outcome.layout or _latched(problem, options, watch, "a2").layout
    unproven = not quick and not proven(problem, layout, best_bound(problem, outcome.bound).value)
    why = "the search was stopped" if watch.stopped() else "there are too many routes to try them all"
    return Design(layout, outcome.bound, (f"not proven optimal: {why}",) * unproven)


def _beyond_exact(problem: Problem, options: Options, watch: Watch, start: Layout | None, routed: bool) -> Design:
    spare, model = _relaxed(problem, options, watch)
    if start is None and spare is not None and model.converged and not routed and problem.max_new is None:
        start = model.layout(spare)
    if start is None:
        spare = None if spare is None else np.minimum(spare, problem.room)
        start = _latched(problem, options, watch, "c1", spare).layout
    return Design(start, Bound(model.bound, "cut LP"))


def _unsplit(problem: Problem, options: Options, watch: Watch) -> Layout:
    start = complete(problem, {})
    if any(len(tunnels) > 1 for tunnels in start.values()):
        return start  # some link needs its second tunnel to fit, and the search moves single tunnels
    if problem.first_new < len(problem.cost):
        start = cheaper(problem, start, heuristic_1(problem, watch), heuristic_2(problem, watch))
    return improve(problem, start, options, watch)


_METHODS: dict[str, Method] = {
    "best": partial(_solved, quick=True),
    "exact": partial(_solved, quick=False),
    **{f"latch-{order}": partial(_latching, order=order) for order in ("0", "a1", "a2", "a3", "b1", "c1", "c2")},
    "nrg1": partial(_reduction, backtrack=False, widest=True),
    "nrg2": partial(_reduction, backtrack=False, widest=False),
    "nrrbt1": partial(_reduction, backtrack=True, widest=True),
    "nrrbt2": partial(_reduction, backtrack=True, widest=False),
    "h1": partial(_unused, heuristic=heuristic_1),
    "h2": partial(_unused, heuristic=heuristic_2),
}
