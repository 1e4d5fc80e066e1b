"""A bypass plan from nothing."""

from dataclasses import replace
from math import comb

import numpy as np

from sparewire.planner.bypass.admission import admit
from sparewire.planner.bypass.assemble import Traffic, assemble
from sparewire.planner.bypass.bounds import cut_bound, excuses, with_bound
from sparewire.planner.bypass.classic import classic_split
from sparewire.planner.bypass.coverage import Coverage
from sparewire.planner.bypass.detours import Detours
from sparewire.planner.bypass.graph import Path
from sparewire.planner.bypass.problem import Problem, Split, pose
from sparewire.planner.bypass.search import anneal_split, mended, reroute_turns, respread, trimmed
from sparewire.planner.bypass.sizing import resize
from sparewire.planner.bypass.turns import Turn
from sparewire.planner.options import Options, Watch
from sparewire.planner.plan import Plan
from sparewire.topologies.errors import InputError
from sparewire.topologies.model import Network

_MOST_SETS = 1_000_000  # of failed links; each is listed and verified


def fresh_plan(network: Network, options: Options, method: str, traffic: Traffic, watch: Watch) -> Plan:
    problem = pose(network, options, traffic.demands, traffic.spare)
    _check_epsilon(problem, method, traffic)
    plan = _best(problem, traffic, watch) if method == "best" else _classic(problem, method, traffic)
    # The spare capacity of these backups is no floor for other plans, so the bound does without it.
    bound = cut_bound(problem, excuses(problem, plan.unprotected), watch.stopped, np.zeros(len(network.links)))
    watch.progress(1, f"protection {plan.summary.protection:.6g}")
    return with_bound(plan, *bound)


def _classic(problem: Problem, method: str, traffic: Traffic) -> Plan:
    split = classic_split(problem, method)
    if _stands(problem, split, traffic):
        return assemble(problem, split, problem.riders.unseated(), traffic, resize)
    raised, seats = admit(problem, split, problem.riders.unseated())
    plan = assemble(problem, resize(problem, raised), seats, traffic, resize)
    note = f"{method} looks at capacities alone, so its tunnels were kept where they serve and resized by LP"
    return replace(plan, summary=replace(plan.summary, notes=(note,)))


def _best(problem: Problem, traffic: Traffic, watch: Watch) -> Plan:
    options, turns = problem.options, dict[Turn, Path]()
    rivals = [classic_split(problem, method) for method in ("2-edge-dfs", "2-edge")]
    start = min(rivals, key=problem.price_of)
    raised, seats = admit(problem, start, problem.riders.unseated())
    guard_turns = "nodes" in options.protect and not traffic.demands
    first = part_of(watch, 0, 0.5 if guard_turns else 1)
    if options.failures > 1:
        split, seats = respread(problem, resize(problem, raised), seats, first)
        # Forests let the controller choose among tunnels, which dense networks reward.
        rivals.append(classic_split(problem, "tree"))
        split = min([split, *(rival for rival in rivals if _stands(problem, rival, traffic))], key=problem.price_of)
    else:
        split, searched = mended(problem, start, raised, 0), problem
        if "nodes" in options.protect and traffic.demands:
            # The node bypasses come first, so that the link tunnels can share their protection.
            detours = Detours(problem, split, seats)
            detours.bypass_nodes({})
            turns = {turn: tunnel.links for turn, tunnel in detours.turns.items()}
            searched = problem.with_floor(detours.node_protection())
            split = trimmed(searched, split)
        listed = excuses(problem, Coverage(problem).of_links(split))
        floor = np.where(np.isin(np.arange(len(split.tunnels)), list(split.short)), searched.ceiling, searched.floor)
        split = anneal_split(searched, split, cut_bound(problem, listed, watch.stopped, floor)[0], first)
    if guard_turns:
        split, turns = reroute_turns(problem, split, part_of(watch, 0.5, 1))
    return assemble(problem, split, seats, traffic, resize, turns)


def part_of(watch: Watch, start: float, end: float) -> Watch:
    return replace(watch, progress=lambda done, text: watch.progress(start + done * (end - start), text))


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
    most = problem.capacity[~problem.bare].min(initial=np.inf) / 2
    if not 0 <= options.epsilon <= most:
        raise InputError(f"--epsilon must be from 0 to {most:g}, which is half of the smallest capacity")


def refuse_options(network: Network, options: Options, scheme: str, *foreign: str) -> None:
    """Raise InputError for an option that the scheme would have to ignore."""
    for name in (*foreign, "modular", "modules", "new_links", "max_new_links"):
        if getattr(options, name) != getattr(Options(), name):
            raise InputError(f"scheme {scheme} cannot honour --{name.replace('_', '-')}")
    for name in ("failures", "max_hops", "max_tunnels"):
        if (value := getattr(options, name)) is not None and value < 1:
            raise InputError(f"--{name.replace('_', '-')} must be at least 1")
    if not 0 <= options.effort < np.inf:
        raise InputError(f"--effort must be 0 or more, not {options.effort:g}")
    links = len(network.links)
    if (sets := sum(comb(links, size) for size in range(2, min(options.failures, links) + 1))) > _MOST_SETS:
        raise InputError(f"--failures {options.failures} makes {sets:,} scenarios on {links} links, too many to verify")
    if options.max_tunnels is not None and options.max_tunnels < options.failures:
        raise InputError(f"{options.failures} failures need at least {options.failures} tunnels for each link")
