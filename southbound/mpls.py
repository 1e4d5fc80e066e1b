"""The rules that carry one circuit or one tunnel.

A label names a whole path and means the same on every switch, so a packet's label is swapped only where it changes
path. A different path has a different label, and a different group has a different id. New rules therefore never
disturb old ones, which is what makes updates hitless.
"""

from collections.abc import Iterator
from itertools import pairwise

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
    Meter,
    Rule,
    Value,
    match,
    output,
    set_field,
)

Placed = Iterator[tuple[int, Rule]]  # each rule with its switch's dpid

_ANY_PORT, _ONE_PORT = 100, 200  # priorities
_AGE = Action("dec_mpls_ttl")
_PUSH = Action("push_mpls", MPLS)


def route_flow(destination: str, dscp: int = 0) -> Flow:
    """A flow of the ROUTE table, without its actions. The longest prefix wins, and then a matching DSCP."""
    address, _, length = destination.partition("/")
    bits = int(length or 32)
    fields: dict[str, Value] = {"ip_dscp": dscp} if dscp else {}
    if bits:
        fields["ipv4_dst"] = address if bits == 32 else destination
    return Flow(ROUTE, 100 + 2 * bits + bool(dscp), match(eth_type=IPV4, **fields))


def circuit_rules(circuit: Circuit, numberer: Numberer) -> Placed:
    """Everything but the circuit's tunnels, which circuits share."""
    working = circuit.working
    repair = "crankback" if circuit.standby else "tunnels" if circuit.tunnels else "none"
    label = numberer.number("label", circuit.demand, repair, working)
    ingress = working[0][0]
    onward: tuple[Action, ...] = ()
    next_hop = None
    if circuit.standby:
        backup = numberer.number("label", circuit.demand, "backup", circuit.standby)
        yield from _plain_hops(backup, circuit.standby)
        yield _egress(backup, circuit.standby)
        yield from _crankback(label, working, backup, circuit.standby, numberer)
        to_backup = Bucket(circuit.standby[0][1], (set_field("mpls_label", backup), output(circuit.standby[0][1])))
        group = _group(numberer, _straight_on(working[0][1]), to_backup)
        yield ingress, group
        onward = (Action("group", group.id),)
    elif circuit.tunnels:
        for index, (hop, tunnel) in enumerate(zip(working, circuit.tunnels, strict=True)):
            number = numberer.number("group", "next hop", hop, tunnel)
            yield from _next_hop(number, hop, tunnel, numberer)
            if index:
                yield hop[0], _label_flow(label, _AGE)._replace(goto=NEXT_HOP, metadata=number)
            else:
                next_hop = number
    else:
        yield from _plain_hops(label, working)
        onward = (output(working[0][1]),)
    yield _egress(label, working)

    meter = None
    if circuit.police:
        meter = numberer.number("meter", circuit.demand, ingress, circuit.police)
        yield ingress, Meter(meter, circuit.police)
    # The first push copies the IP TTL, which a long crankback could use up.
    actions = (_PUSH, set_field("mpls_label", label), Action("set_mpls_ttl", 255), *onward)
    goto = None if next_hop is None else NEXT_HOP
    for destination in circuit.destinations:
        flow = route_flow(destination, circuit.dscp)
        yield ingress, flow._replace(actions=actions, goto=goto, metadata=next_hop, meter=meter)


def tunnel_rules(tunnel: Path, numberer: Numberer) -> Placed:
    """A tunnel's hops have no groups, so bypassed traffic is not bypassed again.

    The last switch but one pops the label, and the merge point sees an ordinary packet of the LSP.
    """
    if len(tunnel) > 1:
        label = numberer.number("label", "tunnel", tunnel)
        yield from _plain_hops(label, tunnel[:-1])
        yield tunnel[-1][0], _label_flow(label, _AGE, Action("pop_mpls", MPLS), output(tunnel[-1][1]))


def _crankback(label: int, working: Path, backup: int, standby: Path, numberer: Numberer) -> Placed:
    """A packet that meets a dead link turns round. Arriving from downstream is what marks it as returning."""
    for (*_, upstream), (dpid, downstream, *_) in pairwise(working):
        group = _group(numberer, _straight_on(downstream), Bucket(upstream, (output(upstream, upstream),)))
        yield dpid, group
        yield dpid, _label_flow(label, _AGE, Action("group", group.id))
        yield dpid, _label_flow(label, _AGE, output(upstream), in_port=downstream)
    if len(working) > 1:
        ingress, port = working[0][:2]
        yield (
            ingress,
            _label_flow(label, _AGE, set_field("mpls_label", backup), output(standby[0][1], port), in_port=port),
        )


def _next_hop(number: int, hop: Hop, tunnel: Path, numberer: Numberer) -> Placed:
    """Send on `hop`, or into `tunnel` if it is down.

    A packet that has just left another tunnel may arrive on either of those two ports, and must then turn round.
    """
    dpid, port = hop[:2]
    for arrival in (None, port, tunnel[0][1]) if tunnel else (None, port):
        action = output(port, arrival)
        if tunnel:
            push: tuple[Action, ...] = ()
            if len(tunnel) > 1:
                push = (_PUSH, set_field("mpls_label", numberer.number("label", "tunnel", tunnel)))
            detour = Bucket(tunnel[0][1], (*push, output(tunnel[0][1], arrival)))
            group = _group(numberer, Bucket(port, (action,)), detour)
            yield dpid, group
            action = Action("group", group.id)
        if arrival is None:
            yield dpid, Flow(NEXT_HOP, _ANY_PORT, match(eth_type=MPLS, metadata=number), (action,))
        else:
            yield dpid, Flow(NEXT_HOP, _ONE_PORT, match(eth_type=MPLS, metadata=number, in_port=arrival), (action,))


def _plain_hops(label: int, path: Path) -> Placed:
    for dpid, port, *_ in path[1:]:
        yield dpid, _label_flow(label, _AGE, output(port))


def _egress(label: int, path: Path) -> tuple[int, Flow]:
    return path[-1][2], _label_flow(label, Action("pop_mpls", IPV4))._replace(goto=DELIVER)


def _label_flow(label: int, *actions: Action, in_port: int | None = None) -> Flow:
    if in_port is None:
        return Flow(LABEL, _ANY_PORT, (("eth_type", MPLS), ("mpls_label", label)), actions)
    return Flow(LABEL, _ONE_PORT, (("eth_type", MPLS), ("in_port", in_port), ("mpls_label", label)), actions)


def _straight_on(port: int) -> Bucket:
    return Bucket(port, (output(port),))


def _group(numberer: Numberer, *buckets: Bucket) -> Group:
    return Group(numberer.number("group", buckets), buckets)
