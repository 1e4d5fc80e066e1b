"""The difference between what a switch holds and what it should, in the order that loses no packet."""

from enum import IntEnum
from typing import NamedTuple

from sparewire.southbound.rules import ARP_TARGET, ROUTE, Flow, Key, Rule, Table, key_of


class Stage(IntEnum):
    """Make before break: every switch confirms one stage before any switch starts the next."""

    PREPARE = 0  # new labels, groups and meters, which nothing leads to yet
    REPOINT = 1  # labels in use get their new tunnels and backups
    ADMIT = 2  # ingresses move to the new labels
    SWEEP = 3  # once packets in flight have drained, what is no longer used goes


class Change(NamedTuple):
    """One bundle for one switch."""

    add: tuple[Rule, ...] = ()
    modify: tuple[Rule, ...] = ()
    remove: tuple[Rule, ...] = ()

    @property
    def size(self) -> int:
        return len(self.add) + len(self.modify) + len(self.remove)


def staged_changes(have: Table, want: Table) -> dict[Stage, Change]:
    """The changes of each stage that has any."""
    found: dict[Stage, tuple[list[Rule], list[Rule], list[Rule]]] = {stage: ([], [], []) for stage in Stage}
    # Most rules are the very objects that were sent, and comparing ids is far quicker than hashing keys.
    held, wanted = set(map(id, have.values())), set(map(id, want.values()))
    for key, rule in [item for item in want.items() if id(item[1]) not in held]:
        old = have.get(key)
        if old is None:
            found[Stage.ADMIT if _admits(rule) else Stage.PREPARE][0].append(rule)
        elif old != rule:
            in_use = Stage.REPOINT if isinstance(rule, Flow) else Stage.PREPARE
            found[Stage.ADMIT if _admits(rule) else in_use][1].append(rule)
    for key, rule in [item for item in have.items() if id(item[1]) not in wanted]:
        if key not in want:
            found[Stage.ADMIT if _admits(rule) else Stage.SWEEP][2].append(rule)
    return {stage: Change(*map(tuple, lists)) for stage, lists in found.items() if any(lists)}


def applied(table: Table, change: Change) -> dict[Key, Rule]:
    result = dict(table)
    result.update((key_of(rule), rule) for rule in (*change.add, *change.modify))
    for rule in change.remove:
        result.pop(key_of(rule), None)
    return result


def _admits(rule: Rule) -> bool:
    """Whether a rule lets hosts' traffic in. Priority 0 only sends what is unknown to the controller."""
    return isinstance(rule, Flow) and rule.table in (ROUTE, ARP_TARGET) and rule.priority > 0
