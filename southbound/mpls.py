"""The rules that carry circuits, in pieces that can be compiled and kept one by one.

A label names a whole path and means the same on every switch, so a packet's label is swapped only where it changes
path. A different path has a different label, and a different group has a different id. New rules therefore never
disturb old ones, which is what makes updates hitless.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from sparewire.southbound.circuits import Circuit, Hop, Path
from sparewire.southbound.numbers import Numberer
from sparewire.southbound.rules import (
    DELIVER,
    IPV4,
    LABEL,
    MPLS,
    NEXT_HOP,
    ROUTE,
    Action,
    Bucket,
    Flow,
    Group,
    Match,
    Meter,
    Rule,
    Value,
    match,
    output,
    set_field,
)

Placed = Iterator[tuple[int, Rule]]  # each rule with its switch's dpid

_ANY_PORT, _ONE_PORT = 100, 200  # priorities
_LABELLED = ("eth_type", MPLS)
_AGE = Action("dec_mpls_ttl")
_PUSH = Action("push_mpls", MPLS)
_FULL_TTL = Action("set_mpls_ttl", 255)  # the first push copies the IP TTL, which a long crankback could use up
_POP_LAST = (Action("pop_mpls", IPV4),)


class Tunnel(NamedTuple):
    """Its hops have no groups, so bypassed traffic is not bypassed again.

    The last switch but one pops the label, and the merge point sees an ordinary packet of the LSP.
    """

    path: Path

    def label(self, numberer: Numberer) -> int:
        return numberer.number("label", "tunnel", self.path)

    def rules(self, numberer: Numberer) -> Placed:
        if len(self.path) > 1:
            top = _top(self.label(numberer))
            for dpid, port, _, _ in self.path[1:-1]:
                yield dpid, Flow(LABEL, _ANY_PORT, top, _pass_to(port))
            dpid, port, _, _ = self.path[-1]
            yield dpid, Flow(LABEL, _ANY_PORT, top, (_AGE, Action("pop_mpls", MPLS), output(port)))


class NextHop(NamedTuple):
    """Send on `hop`, or into `tunnel` if it is down.

    A packet that has just left another tunnel may arrive on either of those two ports, and must then turn round.
    """

    hop: Hop
    tunnel: Path

    def number(self, numberer: Numberer) -> int:
        return numberer.number("group", "next hop", self.hop, self.tunnel)

    def rules(self, numberer: Numberer) -> Placed:
        (dpid, port, _, _), tunnel, number = self.hop, self.tunnel, self.number(numberer)
        push = (_PUSH, set_field("mpls_label", Tunnel(tunnel).label(numberer))) if len(tunnel) > 1 else ()
        for arrival in (None, port, tunnel[0][1]) if tunnel else (None, port):
            action = output(port, arrival)
            if tunnel:
                buckets = Bucket(port, (action,)), Bucket(tunnel[0][1], (*push, output(tunnel[0][1], arrival)))
                action = Action("group", group := numberer.number("group", "bypass", number, arrival))
                yield dpid, Group(group, buckets)
            if arrival is None:
                yield dpid, Flow(NEXT_HOP, _ANY_PORT, match(eth_type=MPLS, metadata=number), (action,))
            else:
                yield dpid, Flow(NEXT_HOP, _ONE_PORT, match(eth_type=MPLS, metadata=number, in_port=arrival), (action,))


class TurnRound(NamedTuple):
    """Send downstream, or back upstream if that link is down."""

    dpid: int
    upstream: int
    downstream: int

    def rules(self, numberer: Numberer) -> Placed:
        dpid, upstream, downstream = self
        buckets = Bucket(downstream, (output(downstream),)), Bucket(upstream, (output(upstream, upstream),))
        yield dpid, Group(_turning_group(numberer, upstream, downstream), buckets)


class Leg(NamedTuple):
    """A working or backup path, from its second switch to its egress."""

    demand: str
    repair: str  # crankback, tunnels or none
    path: Path
    tunnels: tuple[Path, ...] = ()

    def label(self, numberer: Numberer) -> int:
        return numberer.number("label", self.demand, self.repair, self.path)

    def rules(self, numberer: Numberer) -> Placed:
        label = self.label(numberer)
        top = _top(label)
        for index, ((_, _, _, upstream), hop) in enumerate(pairwise(self.path), 1):
            dpid, downstream, _, _ = hop
            if self.repair == "tunnels":
                number = NextHop(hop, self.tunnels[index]).number(numberer)
                yield dpid, Flow(LABEL, _ANY_PORT, top, (_AGE,), NEXT_HOP, number)
            elif self.repair == "crankback":
                yield dpid, Flow(LABEL, _ANY_PORT, top, _pass_to_group(_turning_group(numberer, upstream, downstream)))
                # Arriving from downstream marks a packet as returning.
                yield dpid, Flow(LABEL, _ONE_PORT, _top(label, downstream), _pass_to(upstream))
            else:
                yield dpid, Flow(LABEL, _ANY_PORT, top, _pass_to(downstream))
        yield self.path[-1][2], Flow(LABEL, _ANY_PORT, top, _POP_LAST, DELIVER)


class Ingress(NamedTuple):
    circuit: Circuit  # with the first hop's tunnel only, so that it outlasts a change of the others

    def rules(self, numberer: Numberer) -> Placed:
        circuit = self.circuit
        dpid, port, _, _ = circuit.working[0]
        label = _working(circuit).label(numberer)
        actions: tuple[Action, ...] = (_PUSH, set_field("mpls_label", label), _FULL_TTL)
        goto = next_hop = meter = None
        if circuit.standby:
            backup, spare = _standby(circuit).label(numberer), circuit.standby[0][1]
            swap = set_field("mpls_label", backup)
            group = numberer.number("group", "ingress", port, backup)
            yield dpid, Group(group, (Bucket(port, (output(port),)), Bucket(spare, (swap, output(spare)))))
            if len(circuit.working) > 1:
                yield dpid, Flow(LABEL, _ONE_PORT, _top(label, port), (_AGE, swap, output(spare, port)))
            actions += (Action("group", group),)
        elif circuit.tunnels:
            goto, next_hop = NEXT_HOP, NextHop(circuit.working[0], circuit.tunnels[0]).number(numberer)
        else:
            actions += (output(port),)
        if circuit.police:
            meter = numberer.number("meter", circuit.demand, dpid, circuit.police)
            yield dpid, Meter(meter, circuit.police)
        for destination in circuit.destinations:
            yield dpid, Flow(*route_flow(destination, circuit.dscp)[:3], actions, goto, next_hop, (), meter)


Piece = Tunnel | NextHop | TurnRound | Leg | Ingress


def pieces_of(circuit: Circuit) -> Iterator[Piece]:
    yield Ingress(circuit._replace(tunnels=circuit.tunnels[:1]) if circuit.tunnels else circuit)
    yield _working(circuit)
    if circuit.standby:
        yield _standby(circuit)
        for (_, _, dpid, upstream), (_, downstream, _, _) in pairwise(circuit.working):
            yield TurnRound(dpid, upstream, downstream)
    for hop, tunnel in zip(circuit.working, circuit.tunnels, strict=False):
        yield NextHop(hop, tunnel)
        yield Tunnel(tunnel)


@lru_cache(maxsize=1 << 14)
def route_flow(destination: str, dscp: int = 0) -> Flow:
    """A flow of the ROUTE table, without its actions. The longest prefix wins, and then a matching DSCP."""
    address, _, length = destination.partition("/")
    bits = int(length or 32)
    fields: dict[str, Value] = {"ip_dscp": dscp} if dscp else {}
    if bits:
        fields["ipv4_dst"] = address if bits == 32 else destination
    return Flow(ROUTE, 100 + 2 * bits + bool(dscp), match(eth_type=IPV4, **fields))


def _working(circuit: Circuit) -> Leg:
    repair = "crankback" if circuit.standby else "tunnels" if circuit.tunnels else "none"
    return Leg(circuit.demand, repair, circuit.working, circuit.tunnels)


def _standby(circuit: Circuit) -> Leg:
    return Leg(circuit.demand, "none", circuit.standby)


def _top(label: int, in_port: int | None = None) -> Match:
    if in_port is None:
        return _LABELLED, ("mpls_label", label)
    return _LABELLED, ("in_port", in_port), ("mpls_label", label)


# Most flows have one of a few lists of actions. Sharing them saves time, and most of a large network's memory.
@lru_cache(maxsize=1 << 10)
def _pass_to(port: int) -> tuple[Action, ...]:
    return _AGE, output(port)


@lru_cache(maxsize=1 << 14)
def _pass_to_group(group: int) -> tuple[Action, ...]:
    return _AGE, Action("group", group)


def _turning_group(numberer: Numberer, upstream: int, downstream: int) -> int:
    return numberer.number("group", "crankback", upstream, downstream)
