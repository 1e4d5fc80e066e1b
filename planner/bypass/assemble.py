"""From a split to a plan: node bypasses, each LSP's tunnels, and the list of what stays unprotected."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparewire.planner.bypass.admission import LspKey, Seats
from sparewire.planner.bypass.coverage import Coverage, entries
from sparewire.planner.bypass.detours import Detours
from sparewire.planner.bypass.graph import Path
from sparewire.planner.bypass.problem import NOISE, Problem, Split, Tunnels
from sparewire.planner.bypass.turns import Turn, TurnTunnel, guard_turns
from sparewire.planner.plan import (
    CAPACITY,
    NOT_REQUESTED,
    Bypass,
    NodeBypass,
    Plan,
    PlannedDemand,
    Unprotected,
    planned_link,
    summarize,
)


@dataclass(frozen=True)
class Traffic:
    """The routed demands that a split must carry, with what routing left unprotected."""

    demands: tuple[PlannedDemand, ...]
    unprotected: tuple[Unprotected, ...]
    spare: Mapping[str, float] | None = None  # for their backups, by link


@dataclass(frozen=True)
class _Guarded:
    split: Split
    turns: Mapping[Turn, TurnTunnel]
    withdrawn: set[LspKey]
    unprotected: Sequence[Unprotected]


Lower = Callable[[Problem, Split], Split]


def assemble(
    problem: Problem, split: Split, seats: Seats, traffic: Traffic, earlier: Mapping[Turn, Path], lower: Lower
) -> Plan:
    """The plan, without a bound. `lower` sheds slack if protection has to rise; `earlier` node bypasses stay."""
    coverage = Coverage(problem)
    if traffic.demands:
        guarded = _guard_lsps(coverage, split, seats, traffic, earlier, lower)
    elif "nodes" in problem.options.protect:
        split, turns = guard_turns(problem, split, earlier)
        guarded = _Guarded(split, turns, set(), list(coverage.of_turns(split, turns)))
    else:
        guarded = _Guarded(split, {}, set(), ())
    links, renumbered = [], {}
    for number, (link, own) in enumerate(zip(problem.network.links, guarded.split.tunnels, strict=True)):
        rates, places = _compact(own, seats[number])
        renumbered[link.id] = seats[number], places
        routes = [problem.route(problem.ends(number)[0], path) for path, _ in rates]
        protection = _tidy(guarded.split.protection[number])
        links.append(
            planned_link(
                link,
                working=_tidy(problem.capacity[number] - protection),
                protection=protection,
                bypasses=tuple(
                    Bypass(nodes=route.nodes, links=route.links, rate=_tidy(rate))
                    for route, (_, rate) in zip(routes, rates, strict=True)
                ),
            )
        )
    network = problem.network
    return Plan(
        name=network.name,
        scheme=problem.options.scheme or "bypass",
        method=problem.options.method,
        options=problem.options,
        nodes=network.nodes,
        links=tuple(links),
        node_bypasses=tuple(_node_bypass(problem, turn, tunnel) for turn, tunnel in sorted(guarded.turns.items())),
        demands=tuple(_seated(demand, renumbered, guarded.withdrawn) for demand in traffic.demands),
        unprotected=_once((*coverage.of_links(guarded.split), *traffic.unprotected, *guarded.unprotected)),
        summary=summarize(tuple(links)),
    )


def _guard_lsps(
    coverage: Coverage, split: Split, seats: Seats, traffic: Traffic, earlier: Mapping[Turn, Path], lower: Lower
) -> _Guarded:
    problem, options = coverage.problem, coverage.problem.options
    listed = [Unprotected(demand=x.name, reason=NOT_REQUESTED) for x in traffic.demands if not x.protected]
    hops = sum(len(x.route.links) for d in traffic.demands if d.protected for x in d.lsps if not x.best_effort)
    if sum(map(len, seats)) == hops and "nodes" not in options.protect and not problem.groups and options.failures == 1:
        return _Guarded(split, {}, set(), listed)  # every hop has a tunnel, and no second failure can cut it
    detours = Detours(problem, split, seats, traffic.demands)
    if "nodes" in options.protect:
        detours.bypass_nodes(earlier)
    losses = {flow: coverage.losses(detours, flow) for flow in detours.flows if flow.tunnelled}
    for flow, lost in losses.items():
        # A second link failure can cut a backup as well as a tunnel, so it is no reason to give up the faster one.
        faults = [scenario for scenario, _ in lost if not scenario.name.startswith("links:")]
        if (standby := flow.lsp.standby) and any(fault.links.isdisjoint(standby.links) for fault in faults):
            detours.withdraw(flow)
    floor = np.maximum(detours.share_with_backups(coverage.scenarios), detours.protection())
    if (floor > split.protection + NOISE).any():
        problem = problem.with_floor(floor)
        split = lower(problem, replace(split, protection=np.maximum(split.protection, problem.floor)))
    for flow in detours.flows:
        if flow.tunnelled:
            listed += entries(losses[flow], demand=flow.demand.name)
        elif not flow.lsp.standby:
            listed.append(Unprotected(demand=flow.demand.name, reason=CAPACITY))
    return _Guarded(split, detours.turns, {flow.key for flow in detours.flows if not flow.tunnelled}, listed)


def _compact(tunnels: Tunnels, seats: Mapping[LspKey, int]) -> tuple[list[tuple[Path, float]], dict[int, int]]:
    """The tunnels less the empty ones and with twins merged, and the new place of each. Kept tunnels keep theirs."""
    fixed = max((place for place, tunnel in enumerate(tunnels) if tunnel.kept), default=-1)
    rates: list[tuple[Path, float]] = []
    places = {}
    for place, tunnel in enumerate(tunnels):
        paths = [path for path, _ in rates]
        if place > fixed and tunnel.links in paths:
            twin = places[place] = paths.index(tunnel.links)
            rates[twin] = tunnel.links, rates[twin][1] + tunnel.rate
        elif place <= fixed or tunnel.rate > NOISE or place in seats.values():
            places[place] = len(rates)
            rates.append((tunnel.links, tunnel.rate))
    return rates, places


def _tidy(amount: float) -> float:
    return max(round(float(amount), 9), 0.0) + 0.0  # the sum turns -0.0 into 0.0


def _node_bypass(problem: Problem, turn: Turn, tunnel: TurnTunnel) -> NodeBypass:
    route, around = problem.route(turn[0], tunnel.links), problem.network.nodes[turn[1]].name
    return NodeBypass(nodes=route.nodes, links=route.links, around=around, rate=_tidy(tunnel.rate))


def _seated(
    demand: PlannedDemand, seats: Mapping[str, tuple[Mapping[LspKey, int], dict[int, int]]], withdrawn: set[LspKey]
) -> PlannedDemand:
    lsps = []
    for place, lsp in enumerate(demand.lsps):
        key, tunnels = (demand.name, place), []
        if demand.protected and not lsp.best_effort and key not in withdrawn:
            for link in lsp.route.links:
                seated, places = seats[link]
                tunnels.append(places[seated[key]] if key in seated else None)
        lsps.append(replace(lsp, tunnels=tuple(tunnels)))
    return replace(demand, lsps=tuple(lsps))


def _once(listed: Sequence[Unprotected]) -> tuple[Unprotected, ...]:
    """The entries, less what an earlier one has said."""

    def fresh() -> Iterator[Unprotected]:
        said: dict[tuple[str | None, str | None], set[str]] = {}
        for entry in listed:
            known = said.setdefault((entry.link, entry.demand), set())
            names = tuple(name for name in entry.scenarios if name not in known)
            if "" not in known and (names or not entry.scenarios):
                yield replace(entry, scenarios=names)
                known.update(entry.scenarios or ("",))

    return tuple(fresh())
