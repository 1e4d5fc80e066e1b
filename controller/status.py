"""The controller's account of the network. It counts only rules that switches have confirmed, on links that are up."""

from dataclasses import dataclass
from functools import cache

from sparewire.controller.loop import Controller
from sparewire.controller.planning import Target
from sparewire.planner.plan import PlannedDemand
from sparewire.southbound.fabric import Host, Port
from sparewire.southbound.rules import Table

CARRIED = ("protected", "unprotected")


@dataclass(frozen=True)
class DemandStatus:
    name: str
    state: str  # protected, unprotected, repairing, unconfirmed, parked or down
    reason: str = ""
    route: tuple[str, ...] = ()
    dscp: int = 0


@dataclass(frozen=True)
class SwitchStatus:
    name: str
    dpid: int
    connected: bool
    in_sync: bool
    drained: bool
    rules: int


@dataclass(frozen=True)
class LinkStatus:
    id: str
    a: str
    a_port: int
    b: str
    b_port: int
    state: str  # up, down, held, drained or isolated
    capacity: float | None
    working: float
    protection: float


@dataclass(frozen=True, kw_only=True)
class Status:
    switches: tuple[SwitchStatus, ...]
    links: tuple[LinkStatus, ...]
    hosts: tuple[Host, ...]
    demands: tuple[DemandStatus, ...]
    in_sync: bool
    settled: bool


def status_of(controller: Controller) -> Status:
    world, target, installer = controller.replanner.world, controller.replanner.target, controller.installer
    switches = tuple(
        SwitchStatus(
            name,
            switch.dpid,
            switch.dpid in controller.topology.discovery.ports,
            target is not None and installer.in_sync(switch.dpid),
            name in world.intent.drained_switches,
            len(installer.confirmed(switch.dpid) or ()),
        )
        for name, switch in world.fabric.switches.items()
    )
    links = []
    for link_id, ends in world.fabric.links.items():
        (a, at_a), (b, at_b) = ends.items()
        planned = target.plan.link_by_id.get(link_id) if target else None
        sizes = (planned.capacity, planned.working, planned.protection) if planned else (None, 0, 0)
        links.append(LinkStatus(link_id, a, at_a.number, b, at_b.number, world.link_states[link_id], *sizes))
    if target is None:
        demands = tuple(DemandStatus(demand.name, "down", "not planned yet") for demand in world.network.demands)
    else:
        demands = _demands(controller, target)
    return Status(
        switches=switches,
        links=tuple(links),
        hosts=world.seen.hosts,
        demands=demands,
        in_sync=controller.in_sync,
        settled=controller.settled,
    )


def _demands(controller: Controller, target: Target) -> tuple[DemandStatus, ...]:
    compiled, installer, wire_at = target.compiled, controller.installer, controller.topology.discovery.wire_at
    reasons = {entry.demand: entry.reason for entry in target.plan.unprotected}
    proven = {end for end, wire in wire_at.items() if wire.up and wire.confirmed}
    all_well = controller.in_sync

    def holds(dpid: int, rules: Table) -> bool:
        table = installer.confirmed(dpid)
        return table is not None and all(table.get(key) == rule for key, rule in rules.items())

    @cache
    def holds_edge(dpid: int) -> bool:
        return holds(dpid, compiled.edge[dpid])

    def judge(demand: PlannedDemand) -> tuple[str, str]:
        circuits = compiled.circuits[demand.name]
        if not demand.lsps:
            return "parked" if circuits else "down", reasons[demand.name]
        if not all_well:
            working = {Port(*hop[:2]) for circuit in circuits for hop in circuit.working}
            if any(port not in wire_at or not wire_at[port].up for port in working):
                return "repairing", "a link of its route is down"
            tables = [item for part in compiled.parts_of(demand.name) for item in part.rules.items()]
            if not working <= proven or not all(holds_edge(dpid) and holds(dpid, rules) for dpid, rules in tables):
                return "unconfirmed", "a switch has not confirmed its rules or links"
            spare = (hop for circuit in circuits for path in (circuit.standby, *circuit.tunnels) for hop in path)
            if not proven.issuperset(Port(*hop[:2]) for hop in spare):
                return "unprotected", "a link of its backup is down"
        if not all(circuit.destinations for circuit in circuits):
            return "down", "no host or prefix is known at one end"
        if demand.name in reasons or not target.plan.options.protect:
            return "unprotected", reasons.get(demand.name, "protection is off")
        return "protected", ""

    return tuple(
        DemandStatus(
            demand.name,
            *judge(demand),
            demand.lsps[0].route.nodes if demand.lsps else (),
            next((circuit.dscp for circuit in compiled.circuits[demand.name]), 0),
        )
        for demand in target.plan.demands
    )
