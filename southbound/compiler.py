"""From a plan to every switch's rules. Pure, and incremental when it is given its last result."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sparewire.planner.plan import Plan
from sparewire.southbound.circuits import Circuit, Resolver
from sparewire.southbound.edge import edge_rules
from sparewire.southbound.fabric import Fabric
from sparewire.southbound.mpls import Piece, Tunnel, pieces_of
from sparewire.southbound.numbers import Numberer, Numbers
from sparewire.southbound.rules import Key, Rule, Rules, key_of


class Part(NamedTuple):
    """The rules of one piece, and the names of the numbers that they use."""

    rules: Rules
    numbers: frozenset[str]


@dataclass(frozen=True)
class Compiled:
    rules: Rules = field(default_factory=dict)
    numbers: Numbers = field(default_factory=dict)
    circuits: Mapping[str, tuple[Circuit, ...]] = field(default_factory=dict)  # by demand
    # The rest is what the next compilation can reuse.
    parts: Mapping[Piece, Part] = field(default_factory=dict)
    needs: Mapping[str, Mapping[Piece, Part]] = field(default_factory=dict)  # by demand: its parts, shared or not
    edge: Rules = field(default_factory=dict)
    resolver: Resolver | None = None

    def parts_of(self, demand: str) -> list[Part]:
        return list(self.needs[demand].values())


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
    resolver, numberer = Resolver(plan, fabric, police), Numberer(previous.numbers)
    unchanged = resolver.unchanged_since(previous.resolver)
    circuits = {
        x.name: previous.circuits[x.name] if x.name in unchanged else resolver.circuits(x) for x in plan.demands
    }
    for circuit in parked:
        circuits[circuit.demand] += (circuit,)

    parts: dict[Piece, Part] = {}

    def compiled(pieces: Iterable[Piece]) -> dict[Piece, Part]:
        return {x: parts.get(x) or previous.parts.get(x) or _compile(x, numberer) for x in pieces}

    parts |= compiled(map(Tunnel, resolver.tunnels()))
    needs = {}
    for name, pair in circuits.items():
        same = pair == previous.circuits.get(name)
        needs[name] = previous.needs[name] if same else compiled(x for circuit in pair for x in pieces_of(circuit))
        parts.update(needs[name])

    edge = previous.edge if previous.resolver and fabric == previous.resolver.fabric else edge_rules(fabric)
    rules = {dpid: dict(table) for dpid, table in edge.items()}
    for part in parts.values():
        for dpid, table in part.rules.items():
            if dpid in rules:  # a parked circuit may cross a switch that has been retired
                rules[dpid].update(table)
    return Compiled(rules, numberer.given, circuits, parts, needs, edge, resolver)


def without_spent_numbers(compiled: Compiled) -> Compiled:
    """Free the numbers that no rule uses. Call it only once the switches hold nothing but these rules."""
    used = frozenset[str]().union(*(part.numbers for part in compiled.parts.values()))
    return replace(compiled, numbers={name: number for name, number in compiled.numbers.items() if name in used})


def _compile(piece: Piece, numberer: Numberer) -> Part:
    numberer.asked.clear()
    rules: dict[int, dict[Key, Rule]] = defaultdict(dict)
    for dpid, rule in piece.rules(numberer):
        rules[dpid][key_of(rule)] = rule
    return Part(dict(rules), frozenset(numberer.asked))
