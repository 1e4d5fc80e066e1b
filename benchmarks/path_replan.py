"""Replanning the path scheme after link events: its speed, and what 200 events leave behind."""

import random
import time
from dataclasses import replace
from functools import partial
from statistics import median

from path_common import begin, cpu_seconds, header, network_named, row

from sparewire.planner.options import Options
from sparewire.planner.plan import Plan
from sparewire.planner.schemes import make_plan, replan
from sparewire.topologies.model import Network

EVENTS = 200
MOST_DOWN = 3
SSR = Options(scheme="path", method="ssr")


def without(network: Network, down: list[str]) -> Network:
    return replace(network, links=tuple(link for link in network.links if link.id not in down))


def after_events(plan: Plan, network: Network) -> Plan:
    """Links fail and return at random, a few at a time, and in the end all are back."""
    rng, down = random.Random(0), []
    for left in range(EVENTS, 0, -1):
        returns = bool(down) and (len(down) >= min(MOST_DOWN, left) or rng.random() < 0.5)
        if returns:
            down.pop(rng.randrange(len(down)))
        else:
            down.append(rng.choice([link.id for link in network.links if link.id not in down]))
        plan = replan(plan, without(network, down), revert=returns)
    return plan


def main() -> None:
    names = begin("germany50", "gabriel100")
    header(
        "Network",
        "Event to verified plan: median, ms",
        "Worst, ms",
        "LSPs changed",
        "Fresh ssr, ms",
        "Times as fast",
        "Fresh best, s",
        "Times as fast",
        f"Protection after {EVENTS} events",
        "Against fresh ssr",
        "Against fresh best",
    )
    for name in names:
        network = network_named(name)
        best, ssr = make_plan(network, Options(scheme="path")), make_plan(network, SSR)
        quick, seconds, changed = cpu_seconds(partial(make_plan, network, SSR), 5), [], []
        for link in network.links:
            start = time.process_time()
            repaired = replan(best, without(network, [link.id]))
            seconds.append(time.process_time() - start)
            changed.append(sum(a != b for a, b in zip(best.demands, repaired.demands, strict=True)))
        usual, worn = median(seconds), after_events(best, network).summary.protection
        speed = f"{usual * 1e3:.1f}", f"{max(seconds) * 1e3:.1f}", f"{median(changed) / len(network.demands):.0%}"
        fresh = f"{quick * 1e3:.1f}", f"{quick / usual:.1f}", f"{best.seconds:.1f}", best.seconds / usual
        row(name, *speed, *fresh, worn, *(f"{worn / plan.summary.protection - 1:+.1%}" for plan in (ssr, best)))


if __name__ == "__main__":
    main()
