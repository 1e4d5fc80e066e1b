import json
from pathlib import Path

from support import studies

run = studies.run

DESIGN = """
links:
  - {a: A, b: B, working: 8, protection: 2}
  - {a: B, b: C, working: 2, protection: 8}
  - {a: C, b: A, working: 0, protection: %d}
"""


def test_a_whole_design_passes(run):
    Path("design.yaml").write_text(DESIGN % 8)
    assert run("restorability design.yaml")[:2] == (
        0,
        "Restorability: 100.00% by max-flow, 100.00% by k shortest paths\n",
    )
    assert run("restorability design.yaml --max-hops 1")[0] == 1


def test_a_short_design_fails_and_names_the_span(run):
    Path("design.yaml").write_text(DESIGN % 5)
    status, out, _ = run("restorability design.yaml --json")
    assert (status, json.loads(out)["short"], json.loads(out)["max_flow"]) == (1, ["A-B"], 0.7)
    table = run("restorability design.yaml")[1]
    assert "A-B" in table and "B-C" not in table
    assert run("restorability design.yaml --csv")[1].splitlines()[1] == '"A-B",8,2,5,5,"false"'


def test_a_network_without_a_design_is_bad_input(run):
    status, _, err = run("restorability ring.yaml")
    assert status == 2 and "`protection`" in err
