"""Method `best`: annealing in rounds, with the linear program resizing what each round finds."""

from concurrent.futures import ThreadPoolExecutor
from math import ceil

import numpy as np

from sparewire.planner.bypass.anneal import anneal
from sparewire.planner.bypass.problem import Problem, Split
from sparewire.planner.bypass.sizing import resize
from sparewire.planner.bypass.state import to_split, to_state
from sparewire.planner.options import Watch


def price_of(problem: Problem, split: Split) -> float:
    return float(problem.price @ split.protection)


def improve(problem: Problem, split: Split, bound: float, watch: Watch) -> Split:
    state = to_state(problem, split)
    focus = np.flatnonzero(~problem.bare)
    if not len(focus):
        return split
    scale = price_of(problem, split) / len(problem.node_number) or 1.0
    anneal(state, focus, 20 * len(focus), 0.05 * scale, 0.005 * scale, bound, 1)
    return resize(problem, to_split(state, state.best, split))
