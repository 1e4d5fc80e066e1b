"""The walker and the exported rules, held to real Open vSwitch."""

import pytest

from sparewire.planner.options import Options
from sparewire.planner.scenarios import scenarios
from sparewire.planner.schemes import make_plan
from sparewire.southbound.circuits import code_points, directions
from sparewire.southbound.compiler import compile_plan
from sparewire.southbound.fabric import Port, lay_out
from sparewire.southbound.ofctl import bundle_text, rule_files
from sparewire.southbound.pipeline import Pipeline
from sparewire.southbound.rules import (
    CONTROLLER,
    ENTRY,
    IN_PORT,
    MPLS,
    Action,
    Bucket,
    Flow,
    Group,
    set_field,
    table_of,
)
from sparewire.southbound.walker import ip_packet
from support import network_of
from support.dummy import dummy_network

pytestmark = pytest.mark.ovs

# A parallel link, a bridge, two demands with the same ends, and a ring, where every bypass must turn back.
AWKWARD = network_of(
    "A-B B-C C-D D-E E-A A-B E-F", [("A", "C", 1), ("A", "C", 2), ("B", "E", 1), ("F", "C", 1)], capacity=20
)


def load(net, files):
    for switch in net.fabric.switches.values():
        bridge = f"s{switch.dpid}"
        for meter in files[f"{bridge}.meters"].splitlines():
            net.ovs.ofctl("add-meter", bridge, meter)
        net.ovs.ofctl("bundle", bridge, "-", text=files[f"{bridge}.rules"])


@pytest.mark.parametrize(
    ("scheme", "protect"), [("bypass", "links"), ("path", "links"), ("both", "nodes"), ("bypass", "nodes")]
)
def test_the_walker_agrees_with_ofproto_trace_under_every_failure(scheme, protect):
    plan = make_plan(AWKWARD, Options(scheme=scheme, protect=(protect,), effort=0.01))
    fabric = lay_out(plan.network)
    rules = compile_plan(plan, fabric).rules
    pipelines = {dpid: Pipeline(table) for dpid, table in rules.items()}
    points, depths, turns = code_points(plan.demands), set(), 0
    with dummy_network(fabric) as net:
        load(net, rule_files(plan))
        assert [x for dpid, table in rules.items() for x in net.ovs.differences(f"s{dpid}", table)] == []
        for scenario in scenarios(plan.network, plan.options):
            net.set_links(scenario.links, up=False)
            dead = {port for link in scenario.links for port in fabric.links[link].values()}
            for demand in (x for x in plan.demands if scenario.links & set(x.lsps[0].route.links)):
                for a, b in directions(demand):
                    source, target = fabric.switches[a].hosts[0], fabric.switches[b].hosts[0]
                    at, packet = source.port, ip_packet(source, target, points[demand.name, a])
                    while at:
                        down = {port.number for port in dead if port.dpid == at.dpid}
                        sent = pipelines[at.dpid].forward(
                            packet, at.number, lambda number, down=down: number not in down
                        )
                        assert net.trace(at, packet) == [(copy.port, copy.packet.labels) for copy in sent]
                        if not sent or sent[0].port in down:
                            break
                        depths.add(len(sent[0].packet.labels))
                        turns += sent[0].port == at.number
                        at, packet = fabric.peers.get(Port(at.dpid, sent[0].port), (0, None))[1], sent[0].packet
            net.set_links(scenario.links, up=True)
    assert depths >= ({0, 1, 2} if scheme == "bypass" else {0, 1})
    assert turns > 0


PUSH, OUT = Action("push_mpls", MPLS), Action("output", 1)
QUIRKS = {
    "output to the arrival port is skipped": ([Action("output", 2)], ()),
    "IN_PORT turns a packet round": ([Action("output", IN_PORT)], ()),
    "a fourth label drops the packet": ([PUSH, PUSH, PUSH, OUT], ()),
    "a third label does not": ([PUSH, PUSH, OUT], ()),
    "TTL runs out": ([Action("set_mpls_ttl", 1), Action("dec_mpls_ttl"), OUT], ()),
    "a bucket pushes once": ([Action("group", 1)], (PUSH, PUSH, OUT)),
    "a bucket pushes before it sets": ([Action("group", 1)], (set_field("mpls_label", 77), PUSH, OUT)),
}


def test_the_walker_has_open_vswitchs_quirks():
    fabric = lay_out(network_of("A-B"))
    host = fabric.switches["A"].hosts[0]
    packet = ip_packet(host, host)
    packet = packet._replace(fields={**packet.fields, "eth_type": MPLS}, labels=((99, 9),))
    seen = []
    with dummy_network(fabric) as net:
        for quirk, (actions, bucket) in QUIRKS.items():
            table = table_of(
                [Group(1, (Bucket(1, bucket or (OUT,)),)), Flow(ENTRY, 1, (("eth_type", MPLS),), tuple(actions))]
            )
            net.ovs.ofctl("del-groups", "s1")
            net.ovs.ofctl("bundle", "s1", "-", text=bundle_text(table))
            walked = [(x.port, x.packet.labels) for x in Pipeline(table).forward(packet, 2, lambda _: True)]
            assert net.trace(Port(1, 2), packet) == [x for x in walked if x[0] != CONTROLLER], quirk
            seen.append(bool(walked))
    assert seen == [False, True, False, True, False, True, True]
