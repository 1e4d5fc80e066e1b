"""Ranking every absent pair on all cores, and whether the top three are those of ranking every candidate exactly."""

import time

from path_common import begin, header, network_named, row

from sparewire.planner.jobs import local_workers
from sparewire.planner.studies.rank import rank

CHECKED = 400  # the most candidates that are also all solved exactly


def main() -> None:
    names = begin("nobel-us", "nobel-eu", "germany50")
    header("Network", "Candidates", "Seconds", "Top three (Mbit/s saved)", "Same as all exact")
    for name in names:
        network, start = network_named(name), time.perf_counter()
        with local_workers() as workers:
            found = rank(network, workers=workers)
            seconds, top, same = time.perf_counter() - start, found.rows[:3], "-"
            if found.candidates <= CHECKED:
                same = "yes" if rank(network, exact=None, workers=workers).rows[:3] == top else "no"
        row(name, found.candidates, f"{seconds:.1f}", ", ".join(f"{x.a}-{x.b} ({x.saved:,.0f})" for x in top), same)


if __name__ == "__main__":
    main()
