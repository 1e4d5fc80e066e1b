from dataclasses import replace

import pytest

from sparewire.planner.span.restorability import restorability
from support import network_of
from support.spans import loaded, loaded_mesh, span_plan

# The shortest way round S-T, by A and B, blocks both of the longer ways.
TRAP = loaded(
    "S-T S-A A-B B-T A-C C-D D-T S-E E-F F-B",
    [2] + [0] * 9,
    protection=[0] + [1] * 9,
)


def test_shortest_paths_fall_into_the_trap_and_max_flow_does_not():
    found = restorability(TRAP)
    assert (found.max_flow, found.shortest_paths) == (1, 0.5)
    assert [span.link for span in found.short] == ["S-T"]


@pytest.mark.parametrize(("hops", "share"), [(2, 0), (3, 0.5), (4, 1)])
def test_a_hop_limit(hops, share):
    assert restorability(TRAP, hops).max_flow == pytest.approx(share)


def test_an_optimal_design_is_whole_and_has_nothing_to_spare():
    design = span_plan(loaded_mesh(0, 9, 5), "exact").network
    assert restorability(design).max_flow == 1
    for index, link in enumerate(design.links):
        less = (
            *design.links[:index],
            replace(link, protection=max(link.protection - 1, 0)),
            *design.links[index + 1 :],
        )
        assert (restorability(replace(design, links=less)).max_flow < 1) == (link.protection > 0)


def test_loads_come_from_demands_and_capacity_limits_protection():
    network = network_of("A-B A-C:3 C-B B-D", [("A", "D", 4)])
    found = restorability(replace(network, links=tuple(replace(link, protection=9) for link in network.links)))
    assert [(x.link, x.max_flow, x.bridge) for x in found.short] == [("A-B", 3, False), ("B-D", 0, True)]
    assert found.max_flow == 3 / 8
