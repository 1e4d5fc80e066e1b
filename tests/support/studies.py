"""Running a planning command in this process."""

import pytest

from sparewire.cli.main import main

# A ring of five. One node's name would start a formula in a spreadsheet.
RING = """
links: [{a: "=A", b: B}, {a: B, b: C}, {a: C, b: D}, {a: D, b: E}, {a: E, b: "=A"}]
demands: [{from: "=A", to: C, rate: 10}, {from: B, to: D, rate: 4}]
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives the exit status, standard output and standard error, in a folder that holds ring.yaml."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ring.yaml").write_text(RING)

    def command(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return command
