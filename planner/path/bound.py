"""Lower bounds on the cost of protecting the same demands against the same scenarios."""

from dataclasses import dataclass

import numpy as np

from sparewire.planner.arcs import Floats, Ints, kernel
from sparewire.planner.path.problem import Mask, Model, Problem


@dataclass(frozen=True, order=True)
class Bound:
    value: float = 0
    name: str = ""


def node_bound(problem: Problem, placed: Mask) -> Bound:
    """Under any one failure, the rerouted traffic that starts or ends at a node needs spare capacity at that node.

    A link is at two nodes, so half the sum over the nodes is a bound. It takes one pass over the flows.
    """
    model, graph, rows = problem.model, problem.router.arcs.graph, len(problem.scenarios)
    if not placed.any():
        return Bound(0, "node cuts")
    ending = np.zeros((len(graph.leaving.start) - 1, 2, rows))  # by node, direction (out, in) and scenario
    _end_traffic(model, np.flatnonzero(placed).astype(np.int32), ending)
    total = 0.0
    for node in np.flatnonzero(np.diff(graph.leaving.start)).tolist():
        arcs = graph.leaving.items[graph.leaving.start[node] : graph.leaving.start[node + 1]]
        need, links = ending[node], arcs >> 1
        if problem.released is not None:
            freed = problem.released.reshape(model.lanes, rows, -1)
            need = need + [freed[(arcs ^ way) % model.lanes, :, links].sum(axis=0) for way in range(2)]
        # The failure of one of the node's own links leaves only the others, so each is counted for all but one.
        shared = need[:, links].sum(axis=1).max() / max(len(links) - 1, 1) if problem.released is None else 0
        total += model.costs.unit[links].min() * max(need.max(), shared, 0) / 2
    return Bound(float(total), "node cuts")


@kernel
def _end_traffic(model: Model, order: Ints, ending: Floats) -> None:
    flows = model.flows
    for flow in order:
        demand = flows.owner[flow]
        for end in range(2):
            node = flows.target[demand] if end else flows.source[demand]
            link = flows.route.items[flows.route.start[demand + 1] - 1 if end else flows.route.start[demand]] >> 1
            spared = model.holds  # a backup that may keep its route's link at this end needs nothing there
            for scenario in flows.avoid.items[flows.avoid.start[flow] : flows.avoid.start[flow + 1]]:
                for slot in range(model.failed.start[scenario], model.failed.start[scenario + 1]):
                    spared = spared and model.failed.items[slot] != link
            for way in range(0 if spared else 2):
                if way == end or not flows.one_way[demand]:
                    for scenario in flows.risk.items[flows.risk.start[flow] : flows.risk.start[flow + 1]]:
                        ending[node, way, scenario] += flows.rate[demand]
