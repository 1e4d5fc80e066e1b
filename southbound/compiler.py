"""From a plan to every switch's rules. Pure, and incremental when it is given its last result."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sparewire.planner.plan import Plan
from sparewire.southbound.circuits import Circuit, Path, Resolver
from sparewire.southbound.edge import edge_rules
from sparewire.southbound.fabric import Fabric
from sparewire.southbound.mpls import Placed, circuit_rules, tunnel_rules
from sparewire.southbound.numbers import Numberer, Numbers
from sparewire.southbound.rules import Key, Rule, Rules, key_of


class Part(NamedTuple):
    """The rules of one circuit or tunnel, and the names of the numbers that they use."""

    rules: Rules
    numbers: frozenset[str]


@dataclass(frozen=True)
class Compiled:
    rules: Rules = field(default_factory=dict)
    numbers: Numbers = field(default_factory=dict)
    circuits: Mapping[str, tuple[Circuit, ...]] = field(default_factory=dict)  # by demand
    parts: Mapping[Circuit | Path, Part] = field(default_factory=dict)
    fabric: Fabric | None = None
    edge: Rules = field(default_factory=dict)

    def parts_of(self, demand: str) -> list[Part]:
        """All that a demand needs in the switches, its tunnels included."""
        circuits = self.circuits.get(demand, ())
        tunnels = [self.parts[tunnel] for circuit in circuits for tunnel in circuit.tunnels if tunnel]
        return [self.parts[circuit] for circuit in circuits] + tunnels


def compile_plan(
    plan: Plan,
    fabric: Fabric,
    previous: Compiled | None = None,
    *,
    parked: Iterable[Circuit] = (),
    police: bool = False,
) -> Compiled:
    """The rules for `plan`. With `police`, a meter holds each demand to its rate.

    What is unchanged since `previous` keeps its very rules. `parked` circuits are kept although the plan has no
    route for their demands.
    """
    previous = previous or Compiled()
    resolver = Resolver(plan, fabric)
    circuits = {demand.name: tuple(resolver.circuits(demand, police)) for demand in plan.demands}
    tunnels = resolver.tunnels()
    for circuit in parked:
        circuits[circuit.demand] += (circuit,)
        tunnels += filter(None, circuit.tunnels)

    numberer = Numberer(previous.numbers)
    known = previous.parts
    parts: dict[Circuit | Path, Part] = {}
    for tunnel in tunnels:
        parts[tunnel] = known.get(tunnel) or _part(tunnel_rules(tunnel, numberer), numberer)
    for pair in circuits.values():
        for circuit in pair:
            parts[circuit] = known.get(circuit) or _part(circuit_rules(circuit, numberer), numberer)

    edge = previous.edge if fabric == previous.fabric else edge_rules(fabric)
    rules = {dpid: dict(table) for dpid, table in edge.items()}
    for part in parts.values():
        for dpid, table in part.rules.items():
            if dpid in rules:  # a parked circuit may cross a switch that has been retired
                rules[dpid].update(table)
    return Compiled(rules, numberer.given, circuits, parts, fabric, edge)


def without_spent_numbers(compiled: Compiled) -> Compiled:
    """Free the numbers that no rule uses. Call it only once the switches hold nothing but these rules."""
    used = frozenset[str]().union(*(part.numbers for part in compiled.parts.values()))
    return replace(compiled, numbers={name: number for name, number in compiled.numbers.items() if name in used})


def _part(placed: Placed, numberer: Numberer) -> Part:
    numberer.asked.clear()
    rules: dict[int, dict[Key, Rule]] = {}
    for dpid, rule in placed:
        rules.setdefault(dpid, {})[key_of(rule)] = rule
    return Part(rules, frozenset(numberer.asked))
