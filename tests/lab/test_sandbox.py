import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest

from sparewire.cli.main import main
from sparewire.lab import sandbox
from sparewire.topologies.writers import network_to_yaml
from support import network_of
from support.command import COMMAND, sparewire


@pytest.fixture
def triangle(tmp_path):
    (path := tmp_path / "triangle.yaml").write_text(network_to_yaml(network_of("A-B B-C C-A", [("A", "B", 1)])))
    return path


def marked_processes(mark):
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if mark.encode() in (process / "environ").read_bytes():
                found.append((process / "comm").read_text().strip())
    return found


@pytest.mark.lab
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_nothing_is_left_behind(triangle, tmp_path, ending):
    def machine():
        return os.listdir("/sys/class/net"), Path("/proc/mounts").read_text(), os.listdir(sandbox.SCRATCH)

    before, mark = machine(), f"sparewire-test-{os.getpid()}-{ending}"
    (scratch := tmp_path / "scratch").mkdir()
    environment = os.environ | {"MARK": mark, "TMPDIR": str(scratch)}
    command = [*COMMAND, "lab", triangle, *["--cut=all"] * 50]
    # A shell starts a background job with Ctrl-C ignored, and children would inherit that.
    hear_interrupts = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, preexec_fn=hear_interrupts) as lab:
        lab.stdout.readline()
        assert {"ovs-vswitchd", "ovsdb-server", "bash"} <= set(marked_processes(mark))
        lab.send_signal(ending)
    for _ in range(200):
        if not marked_processes(mark):
            break
        time.sleep(0.05)
    assert (marked_processes(mark), machine(), os.listdir(scratch)) == ([], before, [])


@pytest.mark.lab
def test_the_prompt_has_a_protected_network_and_the_command(triangle):
    done = sparewire(
        "lab", triangle, "--prompt", input="link s1 s2 down\nh1 ping -c1 -w3 h2\nsh sparewire status\nexit\n"
    )
    assert done.returncode == 0, done.stderr
    assert "1 received" in done.stdout + done.stderr
    assert "3 switches" in done.stdout


def test_without_root_it_says_why(triangle, monkeypatch, capsys):
    monkeypatch.setattr(os, "geteuid", lambda: 1000, raising=False)
    with pytest.raises(SystemExit) as ended:
        main(["lab", str(triangle)])
    assert ended.value.code == 2
    assert "the lab needs" in capsys.readouterr().err


@pytest.mark.parametrize(("cut", "message"), [("A-X", "did you mean"), ("srlgs", "the network has no srlgs")])
def test_a_bad_cut_is_refused_before_anything_starts(triangle, cut, message):
    done = sparewire("lab", triangle, "--cut", cut)
    assert done.returncode == 2
    assert message in done.stderr
