"""A bypass plan from nothing."""

from dataclasses import replace

import numpy as np

from sparewire.planner.bypass.admission import Seats, admit
from sparewire.planner.bypass.assemble import Traffic, assemble
from sparewire.planner.bypass.bounds import cut_bound, excuses, with_bound
from sparewire.planner.bypass.classic import classic_split
from sparewire.planner.bypass.coverage import Coverage
from sparewire.planner.bypass.problem import Problem, Split, pose
from sparewire.planner.bypass.search import improve
from sparewire.planner.bypass.sizing import resize
from sparewire.planner.options import Options, Watch
from sparewire.planner.plan import Plan
from sparewire.topologies.errors import InputError
from sparewire.topologies.model import Network


def fresh_plan(network: Network, options: Options, method: str, traffic: Traffic, watch: Watch) -> Plan:
    problem = pose(network, options, traffic.demands, traffic.spare)
    _check_epsilon(problem, method, traffic)
    split = classic_split(problem, "2-edge-dfs" if method == "best" else method)
    seats: Seats = [{} for _ in network.links]
    notes = []
    if method == "best" or not _stands(problem, split, traffic):
        split, seats = admit(problem, split, traffic.demands)
        split = resize(problem, split)
        if method != "best":
            notes.append(
                f"{method} looks at capacities alone; its tunnels were kept where they serve, and resized by LP"
            )
    if method == "best" and options.failures == 1:
        listed = excuses(problem, Coverage(problem).of_links(split))
        split = improve(problem, split, cut_bound(problem, listed, watch.stopped, problem.floor)[0], watch)
    plan = assemble(problem, split, seats, traffic, {}, resize)
    bound = cut_bound(problem, excuses(problem, plan.unprotected), watch.stopped, np.zeros(len(network.links)))
    plan = with_bound(plan, *bound)
    return replace(plan, summary=replace(plan.summary, notes=tuple(notes)))


def _stands(problem: Problem, split: Split, traffic: Traffic) -> bool:
    """Whether the paper's split answers the problem as it is."""
    hops = max((len(tunnel.links) for own in split.tunnels for tunnel in own), default=0)
    within_limits = hops <= problem.graph.hops and max(map(len, split.tunnels), default=0) <= problem.most_tunnels
    return within_limits and not traffic.demands and not problem.groups and "nodes" not in problem.options.protect


def _check_epsilon(problem: Problem, method: str, traffic: Traffic) -> None:
    options = problem.options
    if options.epsilon is None:
        return
    if method != "tree":
        raise InputError("--epsilon belongs to --method tree")
    if traffic.demands or set(options.protect) != {"links"} or options.failures > 1 or options.max_hops is not None:
        raise InputError("--epsilon needs a network without demands, single link failures and no hop limit")
    if not 0 <= options.epsilon <= (most := problem.capacity[~problem.bare].min(initial=np.inf) / 2):
        raise InputError(f"--epsilon must be from 0 to {most:g}, which is half of the smallest capacity")


def refuse_options(options: Options, scheme: str, *foreign: str) -> None:
    """Raise InputError for an option that the scheme would have to ignore."""
    for name in (*foreign, "modular", "modules", "new_links", "max_new_links"):
        if getattr(options, name) != getattr(Options(), name):
            raise InputError(f"scheme {scheme} cannot honour --{name.replace('_', '-')}")
    for name in ("failures", "max_hops", "max_tunnels"):
        if (value := getattr(options, name)) is not None and value < 1:
            raise InputError(f"--{name.replace('_', '-')} must be at least 1")
    if options.max_tunnels is not None and options.max_tunnels < options.failures:
        raise InputError(f"{options.failures} failures need at least {options.failures} tunnels for each link")
