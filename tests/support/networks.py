"""Small networks that many tests use."""

from itertools import combinations

from sparewire.topologies.model import Demand
from support import network_of

# A prism: every node has three links, so any one link or node can fail, and then another link.
PRISM = "A-B B-C C-A D-E E-F F-D A-D B-E C-F"


def meshed(links=PRISM, rate=1, capacity=100):
    """A network with a demand between every two nodes, each named for its ends, as "AB"."""
    names = sorted(node.name for node in network_of(links).nodes)
    demands = [Demand(name=a + b, source=a, target=b, rate=rate) for a, b in combinations(names, 2)]
    return network_of(links, demands, capacity)
