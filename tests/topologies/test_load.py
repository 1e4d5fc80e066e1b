import pytest

from sparewire.topologies.builtin import builtin_files
from sparewire.topologies.errors import InputError
from sparewire.topologies.load import load_network

LINE = "links: [{a: A, b: B, capacity: 5}, {a: B, b: C}]\n"


def test_capacity_fills_only_the_gaps(read):
    assert [link.capacity for link in read(LINE, capacity="1G").links] == [5, 1000]
    assert read.noted("gave 1,000 Mbit/s to 1 link")


def test_mesh_makes_demands_only_where_there_are_none(read):
    assert [(d.source + d.target, d.rate) for d in read(LINE, mesh=2).demands] == [("AB", 2), ("AC", 2), ("BC", 2)]
    assert len(read(LINE + "demands: [{from: A, to: B, rate: 1}]", mesh=2).demands) == 1
    assert read.noted("--mesh is not used")


def test_a_demand_file_replaces_the_networks_demands(read):
    network = read(LINE + "demands: [{from: A, to: B, rate: 1}]", demands="- {from: A, to: C, rate: 9}")
    assert [(demand.target, demand.rate) for demand in network.demands] == [("C", 9)]
    assert read.noted("its demands replace the 1 of")


def test_a_node_file_may_be_partial(read):
    network = read(read.sample("sndlib.txt"), nodes="name,dpid\nBern,7")
    assert [(node.name, node.dpid) for node in network.nodes] == [("Bern", 7), ("Zürich", None), ("Basel", None)]


def test_the_networks_name_is_one_printable_line(read):
    assert read('name: "a\\nb\\e"\n' + LINE).name == "a b"


def test_a_slip_is_found_among_many_nodes(read):
    links = "from,to\n" + "".join(f"site{i}x,site{i + 1}x\n" for i in range(2000))
    assert read.problems(links, demands="from,to,rate\nsite0x,stie1234x,1")[0].endswith("did you mean 'site1234x'?")


def test_problems_of_both_files_come_together(read):
    problems = read.problems("links: [{a: A, b: B, cost: x}]", demands="from,to,rate\nA,B,-1")
    assert problems == ["net:1: cost: 'x' is not a number", "traffic:2: rate: '-1' is negative"]


def test_files_in_the_wrong_place(read):
    assert "give this file to --demands" in read.problems("from,to,rate\nA,B,1")[0]
    assert read.problems(LINE, demands=LINE) == ["traffic: the file has no demands"]


@pytest.mark.parametrize(("option", "value"), [("capacity", "-1"), ("mesh", "0"), ("unit", "km"), ("decimal", "x")])
def test_a_bad_option_is_named(read, option, value):
    assert read.problems(LINE, **{option: value})[0].startswith(f"--{option}: ")


def test_builtin_networks_have_demands_and_places():
    network = load_network("sndlib/polska")
    assert (len(network.nodes), len(network.links), len(network.demands)) == (12, 18, 66)
    assert sum(demand.rate for demand in network.demands) == 9943
    assert not any(demand.one_way for demand in network.demands)
    assert (network.nodes[0].name, network.nodes[0].lat, network.nodes[0].lon) == ("Gdansk", 54.2, 18.6)
    assert all(demand.one_way for demand in load_network("sndlib/abilene").demands)


def test_every_builtin_network_loads():
    names = list(builtin_files())
    assert len(names) > 200
    assert all(load_network(name).links for name in names)


@pytest.mark.parametrize(
    ("name", "hint"),
    [("sndlib/germany5", "sndlib/germany50"), ("polska", "sndlib/polska"), ("sndlib/../gabriel/25/0", "no such file")],
)
def test_unknown_names(name, hint):
    with pytest.raises(InputError, match=hint):
        load_network(name)
