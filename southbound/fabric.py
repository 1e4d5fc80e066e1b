"""Where a network's names are in the switches: datapath ids, port numbers and addresses."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from ipaddress import IPv4Network, ip_network
from itertools import count, permutations
from typing import NamedTuple

from sparewire.topologies.errors import InputError
from sparewire.topologies.model import Network

ROUTER_MAC = "02:53:57:00:00:01"  # every switch answers ARP with it, and sends from it
HOST_PORT = 1  # in a fabric that Sparewire lays out itself
_TEST_ADDRESSES = IPv4Network("198.18.0.0/15")  # set aside for benchmarks by RFC 2544


class Port(NamedTuple):
    dpid: int
    number: int


@dataclass(frozen=True, order=True)
class Host:
    address: str
    mac: str
    port: Port


@dataclass(frozen=True, kw_only=True)
class Switch:
    dpid: int
    prefixes: tuple[str, ...] = ()
    hosts: tuple[Host, ...] = ()
    meters: bool = True  # whether it has them

    @cached_property
    def destinations(self) -> tuple[str, ...]:
        """The addresses that are routed to this switch."""
        return self.prefixes or tuple(host.address for host in self.hosts)


@dataclass(frozen=True)
class Fabric:
    switches: Mapping[str, Switch]  # by node name
    links: Mapping[str, Mapping[str, Port]]  # by link id, then by the node at each end; links that are down too

    @cached_property
    def peers(self) -> dict[Port, tuple[str, Port]]:
        """The link at each core port, and the port at its far end."""
        return {near: (link, far) for link, ends in self.links.items() for near, far in permutations(ends.values())}


def gateway(prefix: str) -> str | None:
    """The last usable address of a prefix, which its switch answers for."""
    block = IPv4Network(prefix)
    return str(block[-2]) if block.prefixlen <= 30 else None


def with_dpids(network: Network) -> Network:
    """Number the nodes that have no dpid from 1, in order, and refuse prefixes that the rules cannot carry."""
    for node in network.nodes:
        for prefix in node.prefixes:
            if ip_network(prefix).version != 4:
                raise InputError(f"node {node.name}: prefix {prefix} is IPv6, and the switches carry IPv4 only")
    taken = {node.dpid for node in network.nodes}
    free = (dpid for dpid in count(1) if dpid not in taken)
    nodes = tuple(replace(node, dpid=next(free)) if node.dpid is None else node for node in network.nodes)
    return replace(network, nodes=nodes)


def with_prefixes(network: Network) -> Network:
    """Give each node that has no prefix one from the benchmarking range."""
    taken = [block for node in network.nodes for prefix in node.prefixes if (block := ip_network(prefix)).version == 4]
    blocks = _TEST_ADDRESSES.subnets(new_prefix=24 if len(network.nodes) < 512 else 30)
    next(blocks)  # so that switch 1 has 198.18.1.0/24
    free = (str(block) for block in blocks if not any(block.overlaps(other) for other in taken))
    try:
        nodes = [node if node.prefixes else replace(node, prefixes=(next(free),)) for node in network.nodes]
    except StopIteration:
        raise InputError(f"no addresses are left in {_TEST_ADDRESSES}; give every node its prefixes") from None
    return replace(network, nodes=tuple(nodes))


def lay_out(network: Network) -> Fabric:
    """The fabric that the lab builds: a host on port 1 of each switch, then the links in the network's order."""
    network = with_prefixes(with_dpids(network))
    switches = {}
    for index, node in enumerate(network.nodes, 1):
        assert node.dpid is not None
        block = IPv4Network(node.prefixes[0])
        mac = "02:00:00:" + index.to_bytes(3).hex(":")
        host = Host(str(block[1 if block.prefixlen <= 30 else 0]), mac, Port(node.dpid, HOST_PORT))
        switches[node.name] = Switch(dpid=node.dpid, prefixes=node.prefixes, hosts=(host,))
    numbers = {name: count(HOST_PORT + 1) for name in switches}
    links = {
        link.id: {end: Port(switches[end].dpid, next(numbers[end])) for end in (link.a, link.b)}
        for link in network.links
    }
    return Fabric(switches, links)
