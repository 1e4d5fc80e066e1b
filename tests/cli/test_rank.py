import csv
import json
from pathlib import Path

import pytest

from support import studies

run = studies.run


def test_all_absent_pairs_as_json_table_and_safe_csv(run):
    status, out, _ = run("rank ring.yaml --json --workers 1")
    rows = json.loads(out)["rows"]
    assert (status, len(rows), rows[0]["a"], rows[0]["b"]) == (0, 5, "=A", "C")
    assert [row["net"] for row in rows] == sorted((row["net"] for row in rows), reverse=True)
    assert next(csv.DictReader(run("rank ring.yaml --csv --workers 1")[1].splitlines()))["a"] == "'=A"
    table = run("rank ring.yaml --top 2 --workers 1")[1]
    assert table.count("exactly") == 2 and "5 of 5 candidates" in table


def test_candidates_from_a_list_and_a_file(run):
    Path("new.csv").write_text("a;b;build cost;capacity\n'=A;C;900;1G\nB;E\n")
    out = run("rank ring.yaml --json --workers 1 --candidates new.csv --new-links B:D:2.5 --build-cost 7")[1]
    costs = {row["a"] + row["b"]: row["build_cost"] for row in json.loads(out)["rows"]}
    assert costs == {"BD": 2.5, "BE": 7, "=AC": 900} and list(costs)[-1] == "=AC"


@pytest.mark.parametrize(
    ("flags", "table", "cause"),
    [
        ("--new-links B", "", "not A:B"),
        ("--new-links B:X", "", "no node is called 'X'"),
        ("--new-links B:D:-1", "", "below 0"),
        ("--by weight", "", "cannot rank by 'weight'"),
        ("--candidates none.csv", "", "none.csv"),
        ("--candidates new.csv", "", "new.csv:1: the header"),
        ("--candidates new.csv", "a,b,price\n", "new.csv:1: the header"),
        ("--candidates new.csv", "a,b,metric\nB,D,far\n", "new.csv:2: metric"),
        ("--candidates new.csv", "a,b\nB,D,3\n", "new.csv:2: more cells"),
        ("--candidates new.csv", "a,b\nB\n", "new.csv:2: a candidate needs both"),
    ],
)
def test_bad_candidates(run, flags, table, cause):
    Path("new.csv").write_text(table)
    status, out, err = run(f"rank ring.yaml {flags}")
    assert (status, out) == (2, "") and cause in err


def test_candidates_may_have_a_title_and_empty_columns(run, tmp_path):
    first = json.loads(run("rank ring.yaml --json --workers 1")[1])["rows"][0]
    (tmp_path / "new.csv").write_text(f"New links, 2027\n\n;A;B;Build cost\n;{first['a']};{first['b']};7\n")
    (row,) = json.loads(run("rank ring.yaml --candidates new.csv --json --workers 1")[1])["rows"]
    assert (row["a"], row["b"], row["build_cost"]) == (first["a"], first["b"], 7)
