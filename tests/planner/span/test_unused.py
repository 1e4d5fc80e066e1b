from dataclasses import replace
from itertools import combinations

import networkx as nx
import pytest

from sparewire.planner.span.candidates import absent_pairs, new_links
from sparewire.topologies.errors import InputError
from support.spans import loaded, loaded_mesh, span_plan, unsplit_optimum


def tree_weight(network):
    graph = nx.Graph((link.a, link.b, {"weight": link.working}) for link in network.links)
    return nx.maximum_spanning_tree(graph).size("weight")


def built(plan):
    return {(link.a, link.b) for link in plan.links if link.new}


@pytest.mark.parametrize("seed", range(24))
def test_heuristic_1_is_within_three_times_the_tree(seed):
    nodes = 3 + seed % 6
    network = loaded_mesh(seed, nodes, nodes * (nodes - 3) // 2 * (seed % 4) // 3)  # from a ring to a clique
    summary = span_plan(network, "h1").summary
    assert tree_weight(network) <= summary.lower_bound <= summary.cost <= 3 * tree_weight(network)


@pytest.mark.parametrize("method", ["h1", "h2"])
def test_near_the_optimum_on_small_graphs(method):
    ratios = []
    for seed in range(10):
        network = loaded_mesh(seed, 5 + seed % 2, seed % 4)
        optimum = unsplit_optimum(replace(network, links=network.links + new_links(network, absent_pairs(network))))
        summary = span_plan(network, method).summary
        assert summary.lower_bound <= optimum <= summary.cost
        ratios.append(summary.cost / optimum)
    assert max(ratios) < 1.15 and sum(ratios) / len(ratios) < 1.04


@pytest.mark.parametrize("method", ["h1", "h2"])
def test_within_eight_percent_of_the_bound_on_sparse_graphs(method):
    for seed in range(3):
        plan = span_plan(loaded_mesh(seed, 20, 12), method)
        assert plan.summary.cost <= 1.08 * plan.summary.lower_bound
        assert built(plan) and not plan.installable
        assert all(len(link.bypasses) == (not link.new) and link.protection >= link.new for link in plan.links)


@pytest.mark.parametrize("method", ["best", "exact", "h1", "h2", "latch-a2", "nrg1"])
def test_only_allowed_links_are_built(method):
    network, allowed = loaded_mesh(2, 8, 0), (("n0", "n4"), ("n2", "n6"), ("n1", "n5"))
    assert set() < built(span_plan(network, method, new_links=allowed)) <= set(allowed)
    assert len(built(span_plan(network, method, new_links=allowed, max_new_links=1))) <= 1
    assert not built(span_plan(network, method, max_new_links=0))


@pytest.mark.parametrize("tunnels", [None, 1])
def test_exact_picks_the_best_links_under_a_cap(tunnels):
    network = loaded_mesh(5, 5, 1)
    costs = [
        span_plan(network, "exact", new_links=pairs, max_tunnels=tunnels).summary.cost
        for pairs in combinations(absent_pairs(network), 2)
    ]
    assert span_plan(network, "exact", max_new_links=2, max_tunnels=tunnels).summary.cost == min(costs) < max(costs)


@pytest.mark.parametrize("method", ["best", "h1", "h2"])
def test_one_new_link_protects_a_line_of_bridges(method):
    plan = span_plan(loaded("A-B B-C C-D", [5, 3, 4]), method, max_new_links=1)
    assert built(plan) == {("A", "D")} and not plan.unprotected


def test_a_new_link_is_priced_by_its_length_where_places_are_known():
    network = loaded("A-B B-C", [1, 1], cost=[10, 30])
    assert new_links(network, [("A", "C")])[0].cost == 20
    nodes = tuple(replace(node, lat=0, lon=lon) for node, lon in zip(network.nodes, (0, 1, 4), strict=True))
    link = new_links(replace(network, nodes=nodes), [("A", "C")])[0]
    assert (link.cost, link.metric) == (pytest.approx(40), 1)


@pytest.mark.parametrize(
    ("pairs", "cause"),
    [([("A", "X")], "no node is called 'X'"), ([("A", "A")], "one node"), ([("A", "C"), ("C", "A")], "twice")],
)
def test_bad_new_links(pairs, cause):
    with pytest.raises(InputError, match=cause):
        span_plan(loaded("A-B B-C", [1, 1]), new_links=tuple(pairs))
