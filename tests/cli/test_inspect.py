import json

import pytest

from sparewire.cli.main import main

NETWORK = """
nodes: [Alone]
links: [{a: A, b: B, capacity: 1G}, {a: B, b: A}, {a: B, b: "[red]C", srlgs: [duct]}]
demands: [{from: A, to: B, rate: 0.1}, {from: B, to: A, rate: 0.2, one_way: true}]
"""


@pytest.fixture
def inspect(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net.yaml").write_text(NETWORK)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["inspect", *arguments])
        return stop.value.code, *capsys.readouterr()

    return run


def test_json_has_the_counts_and_notes_stay_out_of_it(inspect):
    status, out, err = inspect("net.yaml", "--json")
    facts = json.loads(out)
    counts = {"nodes": 4, "links": 3, "demands": 2, "total_rate": 0.3, "bridges": 1, "components": 2}
    assert status == 0
    assert {key: facts[key] for key in counts} == counts
    assert (facts["bridge_ids"], facts["parallel_links"], facts["srlg_names"]) == (["B-[red]C"], 1, ["duct"])
    assert "2 of 3 links without a capacity" in err


def test_the_summary_names_the_bridges(inspect):
    _, out, _ = inspect("net.yaml", "--links", "--capacity", "40G")
    assert "cannot be protected: B-[red]C" in out
    assert any(line.split()[:4] == ["B-A#2", "B", "A", "40,000"] for line in out.splitlines())


def test_reading_options_reach_the_reader(inspect, tmp_path):
    city = "Αθήνα"
    (tmp_path / "links").write_bytes(f"from;to\n{city};B\nB;{city}\n".encode("cp1253"))
    (tmp_path / "traffic").write_bytes(f"from;to;rate\n{city};B;1,500\nB;{city};1\n".encode("cp1253"))
    options = "--encoding cp1253 --decimal comma --unit Gbps --no-arcs --two-way --json"
    facts = json.loads(inspect("links", "--demands", "traffic", *options.split())[1])
    assert (facts["node_names"], facts["links"], facts["demands"], facts["total_rate"]) == ([city, "B"], 2, 1, 1500)


def test_bad_input_is_one_line_a_problem_and_status_2(inspect, tmp_path):
    (tmp_path / "bad.yaml").write_text("links:\n- {a: A, b: B, cost: -1}\n- {a: A}\n")
    lines = "sparewire: bad.yaml:2: cost: '-1' is negative\nsparewire: bad.yaml:3: the link has no 'b'\n"
    assert inspect("bad.yaml", "--json") == (2, "", lines)


def test_a_listed_name_can_be_inspected(inspect):
    names = inspect("--list")[1].split()
    assert {"sndlib/germany50", "topozoo/Geant2012"} <= set(names)
    assert json.loads(inspect("topozoo/Abilene", "--mesh", "1G", "--json")[1])["total_rate"] == 55_000
