import os
import shlex
from dataclasses import replace
from pathlib import Path

import pytest

from sparewire.cli.main import main
from sparewire.topologies.load import load_network, parse_network

SOURCE = str(Path(__file__).parents[1] / "topologies" / "samples" / "network.yaml")


@pytest.fixture
def convert(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["convert", *arguments])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize(("name", "start"), [("n.YML", "name:"), ("n.json", "{"), ("n.graphml", "<?xml")])
def test_the_file_name_picks_the_format(convert, name, start):
    assert convert(SOURCE, "-o", name)[:2] == (0, "")
    assert Path(name).read_text(encoding="utf-8").startswith(start)
    assert load_network(name) == load_network(SOURCE)


def test_tables_read_back_as_the_message_says(convert):
    _, _, err = convert(SOURCE, "-o", "my net.csv")
    _, out, _ = convert(*shlex.split(err.partition("read them as ")[2]))
    assert replace(parse_network(out), name="ring") == load_network(SOURCE)


def test_standard_output_holds_one_table(convert):
    _, out, err = convert(SOURCE, "--to", "csv")
    assert parse_network(out).links == load_network(SOURCE).links
    assert "wrote the links only" in err


@pytest.mark.parametrize(("output", "cause"), [("n.pdf", "cannot write 'pdf'"), ("absent/n.yaml", "cannot write: No")])
def test_bad_outputs(convert, output, cause):
    status, _, err = convert(SOURCE, "-o", output)
    assert status == 2 and cause in err
    assert os.listdir() == []


def test_a_failed_write_keeps_the_old_file(convert, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    Path("n.yaml").write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    assert convert(SOURCE, "-o", "n.yaml")[0] == 2
    assert (os.listdir(), Path("n.yaml").read_text()) == (["n.yaml"], "old")
