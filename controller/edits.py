"""The edits that operators can ask for, each with the check that its plan must pass."""

from sparewire.controller import intent, planning
from sparewire.controller.replanner import Request
from sparewire.topologies.model import Demand


def add_demand(demand: Demand) -> Request:
    return Request(
        f"demand {demand.name} added",
        lambda world: intent.add_demand(world.intent, world.network, demand),
        lambda before, after, world: planning.check_admission(before, after, demand),
    )


def remove_demand(name: str) -> Request:
    return Request(f"demand {name} removed", lambda world: intent.remove_demand(world.intent, world.network, name))


def drain(target: str, force: bool = False) -> Request:
    return Request(
        f"{target} drained",
        lambda world: intent.set_drained(world.intent, world.fabric, target, True),
        lambda before, after, world: None if force else planning.check_drain(before, after, world),
    )


def undrain(target: str) -> Request:
    return Request(f"{target} undrained", lambda world: intent.set_drained(world.intent, world.fabric, target, False))
