"""What the benchmarks share. Run by itself it does nothing."""

import gc
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median

from sparewire.planner import path
from sparewire.topologies.load import load_network
from sparewire.topologies.model import Network

SHARED = Path(__file__).parents[2] / "shared"


def begin(*default: str) -> Sequence[str]:
    """The networks named on the command line, or else `default`, once the code is compiled."""
    if not SHARED.is_dir():
        print("Skipped: the benchmark networks in ../shared are absent.")
        sys.exit()
    path.warm_up()
    gc.collect()
    gc.freeze()  # or the collector walks Numba's many objects in the middle of a measurement
    return sys.argv[1:] or default


def file_of(name: str) -> Path:
    return SHARED / "networks" / f"{name}.yaml"


def network_named(name: str) -> Network:
    """A benchmark network, or a built-in one such as sndlib/france."""
    return load_network(name if "/" in name else file_of(name))


def cpu_seconds(work: Callable[[], object], times: int = 1) -> float:
    """The median processor time, which other programs disturb less than the time on the clock."""
    taken = []
    for _ in range(times):
        start = time.process_time()
        work()
        taken.append(time.process_time() - start)
    return median(taken)


def header(*names: str) -> None:
    print()
    row(*names)
    print("|---|" + "--:|" * (len(names) - 1))


def row(*cells: object) -> None:
    print("| " + " | ".join(f"{x:,.0f}" if isinstance(x, float) else str(x) for x in cells) + " |", flush=True)
