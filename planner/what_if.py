"""What one failure does to a plan's traffic."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from sparewire.planner.plan import Lsp, Plan, PlannedDemand
from sparewire.planner.scenarios import Scenario
from sparewire.planner.verify.failure import Arc, Trip, arcs, live_backups, unaided_trip


@dataclass(frozen=True)
class Fate:
    demand: str
    outcome: str  # what the switches do alone: bypass, backup or lost
    at_once: tuple[str, ...]  # the links that its packets cross from the source, crankback included
    after: tuple[str, ...]  # the backup that the controller moves it to, if it has one


@dataclass(frozen=True)
class Load:
    """The larger of a link's two directions."""

    link: str
    capacity: float | None
    before: float
    at_once: float
    after: float


@dataclass(frozen=True)
class WhatIf:
    scenario: str
    failed: tuple[str, ...]
    fates: tuple[Fate, ...]  # of the demands that the failure hits
    loads: tuple[Load, ...]


def what_if(plan: Plan, scenario: Scenario) -> WhatIf:
    before, at_once, after = (defaultdict[Arc, float](float) for _ in range(3))
    fates = []
    for demand in plan.demands:
        for lsp in demand.lsps:
            for reverse in (False, True)[: 1 if demand.one_way else 2]:
                usual = arcs(lsp.route.reversed() if reverse else lsp.route)
                _add(before, usual, lsp.rate)
                if scenario.links.isdisjoint(lsp.route.links):
                    _add(at_once, usual, lsp.rate)
                    _add(after, usual, lsp.rate)
                    continue
                trip = unaided_trip(plan, lsp, scenario, reverse)
                _add(at_once, trip.arcs, lsp.rate)
                backups = list(live_backups(lsp, scenario))
                for backup in backups:
                    _add(after, arcs(backup.reversed() if reverse else backup), lsp.rate * backup.share)
                if not backups and trip.delivered:
                    _add(after, trip.arcs, lsp.rate)
                if not reverse:
                    fates.append(_fate(plan, demand, lsp, scenario, trip))
    loads = tuple(
        Load(link.id, link.capacity, *(max(x[link.id, link.a], x[link.id, link.b]) for x in (before, at_once, after)))
        for link in plan.links
    )
    failed = tuple(link.id for link in plan.links if link.id in scenario.links)
    return WhatIf(scenario.name, failed, tuple(fates), loads)


def _fate(plan: Plan, demand: PlannedDemand, lsp: Lsp, scenario: Scenario, trip: Trip) -> Fate:
    delivered = trip.delivered and (demand.one_way or unaided_trip(plan, lsp, scenario, True).delivered)
    outcome = "lost" if not delivered else "bypass" if lsp.tunnels else "backup"
    backup = next(live_backups(lsp, scenario), None)
    return Fate(demand.name, outcome, tuple(link for link, _ in trip.arcs), backup.links if backup else ())


def _add(loads: defaultdict[Arc, float], on: Iterable[Arc], rate: float) -> None:
    for arc in on:
        loads[arc] += rate
