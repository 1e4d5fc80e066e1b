import csv
import json

import pytest

from support import studies
from support.command import sparewire

run = studies.run


def test_json_has_every_row_whatever_the_workers(run):
    real = sparewire("compare", "ring.yaml", "--json", "--workers", 2)
    rows = json.loads(real.stdout)["rows"]
    assert real.returncode == 0 and len(rows) == 20
    assert {"scheme", "split", "stub_release", "protection", "sccp", "gap", "seconds", "status"} <= set(rows[0])
    assert [row["scheme"] for row in rows[-2:]] == ["1+1", "path"]
    alone = json.loads(run("compare ring.yaml --json --workers 1")[1])["rows"]
    assert [row | {"seconds": 0} for row in rows] == [row | {"seconds": 0} for row in alone]


def test_filters_and_csv(run):
    status, out, _ = run("compare ring.yaml --csv --workers 1 --schemes lr,pr --unsplit --stub-release")
    rows = [(row["scheme"], row["split"], row["stub_release"]) for row in csv.DictReader(out.splitlines())]
    assert (status, rows) == (0, [("LR", "false", "false"), ("PR", "false", "true")])


def test_the_table_says_when_time_ran_out(run):
    status, out, _ = run("compare ring.yaml --workers 1 --schemes PR --split --time-limit 0")
    assert status == 0 and "SCCP %" in out and out.count("time limit") == 2


@pytest.mark.parametrize(
    ("flags", "cause"), [("--schemes LR,XR", "'XR'"), ("--json --csv", "not both"), ("--time-limit inf", "finite")]
)
def test_bad_usage(run, flags, cause):
    status, out, err = run(f"compare ring.yaml {flags}")
    assert (status, out) == (2, "") and cause in err


def test_html_writes_a_chart_beside_the_table(run, tmp_path):
    for command in ("compare ring.yaml --schemes LR", "rank ring.yaml"):
        status, out, _ = run(f"{command} --workers 1 --html chart.html")
        assert status == 0 and out
        assert (tmp_path / "chart.html").read_text().lower().startswith("<!doctype html>")
        (tmp_path / "chart.html").unlink()
