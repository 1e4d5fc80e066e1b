"""The rules that do not depend on the plan: sorting packets, probes, ARP and delivery to hosts."""

from collections import Counter
from collections.abc import Iterable, Iterator

from sparewire.southbound.fabric import ROUTER_MAC, Fabric, Host, Port, Switch, gateway
from sparewire.southbound.mpls import route_flow
from sparewire.southbound.rules import (
    ARP,
    ARP_ASKER,
    ARP_TARGET,
    CONTROLLER,
    DELIVER,
    ENTRY,
    IN_PORT,
    IPV4,
    LABEL,
    METER_IDS,
    MPLS,
    PROBE,
    ROUTE,
    Flow,
    Meter,
    Rule,
    Table,
    match,
    output,
    set_field,
    table_of,
)

# Sparewire's two priorities in the table that it shares. Another app takes traffic for itself with a higher one.
ANY_PORT_PRIORITY, CORE_PORT_PRIORITY = 21_300, 21_301
_FROM_HOSTS = Meter(METER_IDS[0], 500, packets=True)
_UNKNOWN_PROBES = Meter(METER_IDS[1], 500, packets=True)
_PUNT = (output(CONTROLLER),)


def edge_rules(fabric: Fabric) -> dict[int, Table]:
    addresses = [host.address for switch in fabric.switches.values() for host in switch.hosts]
    targets = table_of(map(_arp_target, addresses))
    core: dict[int, list[int]] = {switch.dpid: [] for switch in fabric.switches.values()}
    for port in fabric.peers:
        core[port.dpid].append(port.number)
    return {
        switch.dpid: table_of([*_sorting(switch, core[switch.dpid]), *_hosts(switch)])
        | (targets if switch.hosts else {})
        for switch in fabric.switches.values()
    }


def hosts_in(dpid: int, table: Table) -> Iterator[Host]:
    """The hosts that a switch already delivers to, for a controller that starts without stored state."""
    for flow in table.values():
        if isinstance(flow, Flow) and flow.table == DELIVER and len(flow.actions) == 3:
            address, (_, mac, port) = dict(flow.match).get("ipv4_dst"), flow.actions
            if isinstance(address, str) and isinstance(port.value, int) and port.value != IN_PORT:
                host = Host(address, str(mac.value), Port(dpid, port.value))
                if "/" not in address and flow == _delivery(host):
                    yield host


def _sorting(switch: Switch, core_ports: Iterable[int]) -> Iterator[Rule]:
    if switch.meters:
        yield from (_FROM_HOSTS, _UNKNOWN_PROBES)
    for port in core_ports:
        yield Flow(ENTRY, CORE_PORT_PRIORITY, match(eth_type=MPLS, in_port=port), goto=LABEL)
        # Unmetered, so that a host that floods the controller cannot starve the probes of a known link.
        yield Flow(ENTRY, CORE_PORT_PRIORITY, match(eth_type=PROBE, in_port=port), _PUNT)
    yield Flow(ENTRY, ANY_PORT_PRIORITY, match(eth_type=MPLS))  # a host may not choose its own LSP
    probes, from_hosts = (_UNKNOWN_PROBES.id, _FROM_HOSTS.id) if switch.meters else (None, None)
    yield Flow(ENTRY, ANY_PORT_PRIORITY, match(eth_type=PROBE), _PUNT, meter=probes)
    yield Flow(ENTRY, ANY_PORT_PRIORITY, match(eth_type=IPV4), goto=ROUTE)
    yield Flow(ENTRY, ANY_PORT_PRIORITY, match(eth_type=ARP), goto=ARP_TARGET)
    for table in (ROUTE, DELIVER, ARP_TARGET, ARP_ASKER):
        yield Flow(table, 0, (), _PUNT, meter=from_hosts)


def _hosts(switch: Switch) -> Iterator[Flow]:
    for destination in switch.destinations:
        yield route_flow(destination)._replace(goto=DELIVER)
    yield from (_arp_target(address) for prefix in switch.prefixes if (address := gateway(prefix)))
    sharing = Counter(host.port for host in switch.hosts)
    for host in switch.hosts:
        yield _delivery(host)
        if sharing[host.port] > 1:
            yield _delivery(host, turn_round=True)
        # OpenFlow 1.3 cannot copy one field to another, so the reply is built in two steps: ARP_TARGET knows who
        # was asked for, and this flow knows who asked. Hosts thus keep their ARP entries with no controller.
        reply = {"eth_src": ROUTER_MAC, "eth_dst": host.mac, "arp_op": 2, "arp_sha": ROUTER_MAC}
        reply |= {"arp_tha": host.mac, "arp_tpa": host.address}
        asker = match(eth_type=ARP, in_port=host.port.number, eth_src=host.mac, arp_spa=host.address)
        actions = tuple(set_field(field, value) for field, value in reply.items())  # type: ignore[arg-type]
        yield Flow(ARP_ASKER, 100, asker, actions, deferred=(output(IN_PORT),))
        yield Flow(ARP_ASKER, 200, match(**dict(asker), arp_tpa=host.address))  # an announcement wants no answer


def _delivery(host: Host, turn_round: bool = False) -> Flow:
    arrival = {"in_port": host.port.number} if turn_round else {}
    actions = (
        set_field("eth_src", ROUTER_MAC),
        set_field("eth_dst", host.mac),
        output(host.port.number, arrival.get("in_port")),
    )
    return Flow(DELIVER, 200 if turn_round else 100, match(eth_type=IPV4, ipv4_dst=host.address, **arrival), actions)


def _arp_target(address: str) -> Flow:
    asked = match(eth_type=ARP, arp_op=1, arp_tpa=address)
    return Flow(ARP_TARGET, 100, asked, goto=ARP_ASKER, deferred=(set_field("arp_spa", address),))
