"""The packet walker: follow packets through compiled rules under every failure. It knows nothing of the compiler."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import partial

from sparewire.planner.plan import Plan, PlannedDemand
from sparewire.planner.scenarios import Scenario, scenarios
from sparewire.planner.verify.failure import unaided_trip
from sparewire.southbound.circuits import code_points, directions
from sparewire.southbound.fabric import ROUTER_MAC, Fabric, Host, Port
from sparewire.southbound.pipeline import Packet, Pipeline
from sparewire.southbound.rules import IPV4, Rules

_INTACT = Scenario("no failure", frozenset())


@dataclass(frozen=True)
class Walk:
    links: tuple[str, ...]  # crossed, in order
    outcome: str  # delivered, dropped, looped, copied or misdelivered
    touched: frozenset[str]  # the links whose state the walk depended on

    @property
    def delivered(self) -> bool:
        return self.outcome == "delivered"


def ip_packet(source: Host, target: Host, dscp: int = 0) -> Packet:
    addresses = {"eth_src": source.mac, "eth_dst": ROUTER_MAC, "ipv4_src": source.address, "ipv4_dst": target.address}
    return Packet({**addresses, "eth_type": IPV4, "ip_dscp": dscp, "ip_ttl": 64})


class Walker:
    def __init__(self, fabric: Fabric, rules: Rules) -> None:
        self.fabric = fabric
        self.pipelines = {dpid: Pipeline(table) for dpid, table in rules.items()}

    def walk(self, source: Host, target: Host, dscp: int = 0, failed: Collection[str] = ()) -> Walk:
        """Follow one IP packet while the links in `failed` are down."""
        peers = self.fabric.peers
        crossed: list[str] = []
        touched: set[str] = set()
        seen = set()

        def live(dpid: int, number: int) -> bool:
            link, _ = peers.get(Port(dpid, number), ("", None))
            touched.add(link)
            return link not in failed

        def end(outcome: str) -> Walk:
            return Walk(tuple(crossed), outcome, frozenset(touched - {""}))

        packet, at = ip_packet(source, target, dscp), source.port
        while (state := (at, *(label for label, _ in packet.labels))) not in seen:
            seen.add(state)
            pipeline = self.pipelines.get(at.dpid)
            sent = pipeline.forward(packet, at.number, partial(live, at.dpid)) if pipeline else []
            if len(sent) != 1:
                return end("copied" if sent else "dropped")
            port, packet = Port(at.dpid, sent[0].port), sent[0].packet
            if port not in peers:
                fields = packet.fields
                intact = not packet.labels and fields["eth_type"] == IPV4 and fields["eth_dst"] == target.mac
                return end("delivered" if intact and port == target.port else "misdelivered")
            if not live(*port):
                return end("dropped")
            link, at = peers[port]
            crossed.append(link)
        return end("looped")


def walk_plan(plan: Plan, fabric: Fabric, rules: Rules) -> tuple[int, list[str]]:
    """Walk every demand under every scenario that can affect it; return the number of walks and what went wrong.

    A packet must cross the very links for which the plan verifier counted it, so its proof of capacity holds too.
    """
    walker = Walker(fabric, rules)
    by_link = defaultdict(list)
    for scenario in scenarios(plan.network, plan.options):
        for link in scenario.links:
            by_link[link].append(scenario)
    excused = {(entry.demand, name) for entry in plan.unprotected for name in entry.scenarios or ("",)}
    points = code_points(plan.demands)

    def walks(demand: PlannedDemand, head: str, tail: str) -> Iterator[tuple[Scenario, Walk]]:
        ends = fabric.switches[head].hosts[0], fabric.switches[tail].hosts[0], points[demand.name, head]
        first = walker.walk(*ends)
        yield _INTACT, first
        for scenario in dict.fromkeys(s for link in sorted(first.touched) for s in by_link[link]):
            yield scenario, walker.walk(*ends, scenario.links)

    count, problems = 0, []
    for demand in (demand for demand in plan.demands if demand.lsps):
        for head, tail in directions(demand):
            for scenario, walk in walks(demand, head, tail):
                count += 1
                promised = scenario is _INTACT or not (
                    scenario.ends(demand) or (demand.name, "") in excused or (demand.name, scenario.name) in excused
                )
                trip = unaided_trip(plan, demand.lsps[0], scenario, head != demand.source)
                place = f"{scenario.name}: demand {demand.name} from {head}"
                if not walk.delivered and (promised or trip.delivered or walk.outcome != "dropped"):
                    problems.append(f"{place} is {walk.outcome} after {', '.join(walk.links) or 'no link'}")
                elif walk.delivered and walk.links != tuple(link for link, _ in trip.arcs):
                    problems.append(f"{place} leaves its planned route: it crosses {', '.join(walk.links)}")
    return count, problems
