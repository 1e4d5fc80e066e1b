"""The bypass guarantee: any traffic within the working capacities fits the protection capacities after a failure."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from sparewire.planner.plan import Plan
from sparewire.planner.scenarios import Scenario
from sparewire.planner.verify.verdict import exceeds


def tunnel_problems(plan: Plan, covered: Sequence[Scenario]) -> Iterator[str]:
    if plan.scheme == "path":
        return
    yield from _admission_problems(plan)
    excused = {(entry.link, name) for entry in plan.unprotected for name in entry.scenarios or ("",)}
    for scenario in covered:
        if scenario.node is not None:
            continue  # a link's tunnel ends at the failed node; the check of each LSP covers what crosses it
        rerouted: dict[str, float] = defaultdict(float)
        for failed in sorted(scenario.links):
            link = plan.link_by_id[failed]
            alive = [tunnel for tunnel in link.bypasses if scenario.links.isdisjoint(tunnel.links)]
            restored = sum(tunnel.rate for tunnel in alive)
            if exceeds(link.working, restored) and excused.isdisjoint([(failed, ""), (failed, scenario.name)]):
                yield f"{scenario.name}: the bypasses of {failed} restore {restored:g} of its working {link.working:g}"
            for tunnel in alive:
                for crossed in tunnel.links:
                    rerouted[crossed] += tunnel.rate
        for crossed, rate in rerouted.items():
            if exceeds(rate, protection := plan.link_by_id[crossed].protection):
                yield f"{scenario.name}: bypasses put {rate:g} on {crossed}, whose protection is {protection:g}"


def _admission_problems(plan: Plan) -> Iterator[str]:
    """A switch cannot spread an LSP over two tunnels, so each tunnel must hold the whole LSPs assigned to it."""
    assigned: dict[tuple[str, int, str], float] = defaultdict(float)
    for demand in plan.demands:
        for lsp in demand.lsps:
            for hop, index in enumerate(() if lsp.best_effort else lsp.tunnels):
                if index is not None:
                    for head in lsp.route.nodes[hop : hop + (1 if demand.one_way else 2)]:
                        assigned[lsp.route.links[hop], index, head] += lsp.rate * demand.protected
    for (link, index, head), rate in assigned.items():
        if exceeds(rate, size := plan.link_by_id[link].bypasses[index].rate):
            yield f"link {link}: LSPs of {rate:g} from {head} are assigned to a bypass of {size:g}"
