"""Replanning the schemes with tunnels after link events: its speed, and what 200 events leave behind.

Arguments are NETWORK:SCHEME.
"""

import gc
import random
import time
from statistics import median

from path_common import begin, header, network_named, row
from path_replan import EVENTS, MOST_DOWN, after_events, without

from sparewire.planner import both
from sparewire.planner.options import Options
from sparewire.planner.plan import Plan
from sparewire.planner.schemes import make_plan, replan
from sparewire.topologies.model import Network, with_capacity

EFFORT = 0.25


def with_room(network: Network) -> Network:
    """Links without a capacity get half as much again as the fullest needs for working routes and backups."""
    if not network.demands:
        return network
    links = make_plan(network, Options(scheme="path", method="ssr")).links
    return with_capacity(network, round(1.5 * max(link.working + link.protection for link in links)))


def needlessly_moved(before: Plan, after: Plan, gone: str) -> int:
    whole = {(x.id, tunnel.links) for x in before.links for tunnel in x.bypasses if gone not in (x.id, *tunnel.links)}
    return len(whole - {(link.id, tunnel.links) for link in after.links for tunnel in link.bypasses})


def main() -> None:
    cases = begin("germany50-mixed:bypass", "germany50:bypass", "germany50:both", "gabriel100:both")
    both.warm_up()
    header(
        "Network",
        "Scheme",
        "Event to verified plan: median, ms",
        "Worst, ms",
        "Whole tunnels moved",
        f"Fresh plan at effort {EFFORT}, s",
        "Times as fast",
        f"Above it after {EVENTS} events",
        f"Then with {MOST_DOWN} links down",
    )
    for case in cases:
        name, scheme = case.split(":")
        network, options = with_room(network_named(name)), Options(scheme=scheme, effort=EFFORT)
        fresh, seconds, moved = make_plan(network, options), [], 0
        gc.freeze()
        for link in network.links:
            start = time.process_time()
            repaired = replan(fresh, without(network, [link.id]))
            seconds.append(time.process_time() - start)
            moved += needlessly_moved(fresh, repaired, link.id)
        worn = damaged = after_events(fresh, network)
        for link in random.Random(1).sample(network.links, MOST_DOWN):
            network = without(network, [link.id])
            damaged = replan(damaged, network)
        pairs = (worn, fresh), (damaged, make_plan(network, options))
        drift = (f"{kept.summary.protection / new.summary.protection - 1:+.1%}" for kept, new in pairs)
        speed = f"{median(seconds) * 1e3:.0f}", f"{max(seconds) * 1e3:.0f}"
        row(name, scheme, *speed, moved, f"{fresh.seconds:.1f}", fresh.seconds / median(seconds), *drift)


if __name__ == "__main__":
    main()
