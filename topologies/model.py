"""The network model. Every rate and capacity is in Mbit/s."""

from dataclasses import dataclass, replace
from functools import cached_property


@dataclass(frozen=True, kw_only=True)
class Node:
    name: str
    dpid: int | None = None
    prefixes: tuple[str, ...] = ()
    lat: float | None = None
    lon: float | None = None


@dataclass(frozen=True, kw_only=True)
class Module:
    """A size in which capacity is sold, and its price."""

    capacity: float
    cost: float


@dataclass(frozen=True, kw_only=True)
class Link:
    """A full-duplex link. Parallel links are separate links with their own ids."""

    id: str
    a: str
    b: str
    capacity: float | None = None  # each way; None is unlimited
    cost: float = 1  # per Mbit/s reserved
    metric: float = 1  # working routes take the least total
    srlgs: tuple[str, ...] = ()
    working: float | None = None
    protection: float | None = None
    modules: tuple[Module, ...] = ()

    def other(self, node: str) -> str:
        return self.b if node == self.a else self.a


@dataclass(frozen=True, kw_only=True)
class Demand:
    """Traffic between two nodes: `rate` each way on one route, unless `one_way`."""

    name: str
    source: str
    target: str
    rate: float
    path: tuple[str, ...] = ()  # the nodes of a pinned working route
    one_way: bool = False
    priority: int = 0  # under shortage, the higher number keeps its capacity and protection
    protected: float = 1  # the fraction of `rate` that backups reserve; 0 asks for no protection


@dataclass(frozen=True, kw_only=True)
class Network:
    """Nodes, links and demands. Every end of a link or demand is among `nodes`."""

    name: str = ""
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    demands: tuple[Demand, ...] = ()

    @cached_property
    def link_by_id(self) -> dict[str, Link]:
        return {link.id: link for link in self.links}

    @cached_property
    def links_at(self) -> dict[str, list[Link]]:
        incident: dict[str, list[Link]] = {node.name: [] for node in self.nodes}
        for link in self.links:
            incident[link.a].append(link)
            incident[link.b].append(link)
        return incident


def with_capacity(network: Network, capacity: float) -> Network:
    """Give `capacity` to every link that has none."""
    links = tuple(replace(link, capacity=capacity) if link.capacity is None else link for link in network.links)
    return replace(network, links=links)
