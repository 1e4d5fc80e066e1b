"""Connectivity of a network."""

from collections.abc import Collection

import networkx as nx

from sparewire.topologies.model import Network


def multigraph(network: Network, without: Collection[str] = ()) -> "nx.MultiGraph[str]":
    """The network as a NetworkX graph whose edge keys are link ids, less the links in `without`."""
    graph: nx.MultiGraph[str] = nx.MultiGraph()
    graph.add_nodes_from(node.name for node in network.nodes)
    for link in network.links:
        if link.id not in without:
            graph.add_edge(link.a, link.b, key=link.id, metric=link.metric)
    return graph


def bridges(network: Network) -> list[str]:
    """The ids of the links whose loss splits the network, in the network's order."""
    ends = {frozenset(edge) for edge in nx.bridges(multigraph(network))}
    return [link.id for link in network.links if frozenset((link.a, link.b)) in ends]


def components(network: Network, without: Collection[str] = ()) -> dict[str, int]:
    """The number of each node's connected component once the links in `without` are gone."""
    parts = nx.connected_components(multigraph(network, without))
    return {node: number for number, part in enumerate(parts) for node in part}
