"""OpenFlow 1.3 rules as plain values, and the part of a switch that Sparewire owns."""

import weakref
from collections.abc import Iterable, Mapping
from typing import NamedTuple

# Other apps' rules are those outside these marks. They are never read, changed or removed.
COOKIE = 0x5350_4152_4557_4952  # "SPAREWIR"
GROUP_IDS = range(0x5300_0000, 0x5400_0000)
METER_IDS = range(0x4000, 0xC000)
LABELS = range(1024, 1 << 20)

# The pipeline. Only ENTRY is shared with other apps.
ENTRY = 0  # sorts packets by type and port
ROUTE = 101  # IP destination -> LSP
LABEL = 102  # top label -> next hop
NEXT_HOP = 103  # next hop and arrival port -> fast-failover group
DELIVER = 104  # IP destination -> host
ARP_TARGET = 105
ARP_ASKER = 106

IN_PORT = 0xFFFF_FFF8
CONTROLLER = 0xFFFF_FFFD

IPV4 = 0x0800
ARP = 0x0806
MPLS = 0x8847
PROBE = 0x88B5  # IEEE's local experimental type, which leaves LLDP to other apps

Value = int | str
Match = tuple[tuple[str, Value], ...]


class Action(NamedTuple):
    kind: str  # output, group, push_mpls, pop_mpls, set_field, set_mpls_ttl or dec_mpls_ttl
    value: Value = 0
    field: str = ""


class Flow(NamedTuple):
    table: int
    priority: int
    match: Match
    actions: tuple[Action, ...] = ()
    goto: int | None = None
    metadata: int | None = None
    deferred: tuple[Action, ...] = ()  # written to the action set, which runs when the pipeline ends
    meter: int | None = None


class Bucket(NamedTuple):
    watch_port: int
    actions: tuple[Action, ...]


class Group(NamedTuple):
    """A fast-failover group: the first bucket whose watched port is live takes the packet."""

    id: int
    buckets: tuple[Bucket, ...]


class Meter(NamedTuple):
    id: int
    rate: int  # kbit/s, or packets/s
    packets: bool = False


Rule = Flow | Group | Meter
Key = tuple[object, ...]
Table = Mapping[Key, Rule]  # all of one switch's rules
Rules = Mapping[int, Table]  # by datapath id


class Revision(dict[Key, Rule]):
    """A table that remembers how it was made from the one before, so that comparing the two costs only the edits."""

    _before: "weakref.ref[Revision] | None" = None  # weak, or every revision would be kept
    _edited: tuple[Key, ...] = ()

    def edited(self, edits: Mapping[Key, Rule | None]) -> "Revision":
        """The next revision. None removes a rule."""
        if not edits:
            return self
        table = Revision(self)
        table._before, table._edited = weakref.ref(self), tuple(edits)
        table.update(edits)  # type: ignore[arg-type]
        for key in [key for key, rule in edits.items() if rule is None]:
            del table[key]
        return table

    def edited_since(self, table: Table | None) -> tuple[Key, ...] | None:
        """The keys at which `table` may differ, or None if it is not the revision before this one."""
        if table is self:
            return ()
        return self._edited if table is not None and self._before and self._before() is table else None


def key_of(rule: Rule) -> Key:
    """What identifies a rule to the switch: adding another with the same key replaces it."""
    return rule[:3] if isinstance(rule, Flow) else (type(rule).__name__, rule.id)


def table_of(rules: Iterable[Rule]) -> dict[Key, Rule]:
    return {key_of(rule): rule for rule in rules}


def match(**fields: Value) -> Match:
    return tuple(sorted(fields.items()))


def output(port: int, arrived_on: int | None = None) -> Action:
    # A switch silently skips output to the port a packet came in on, unless it is asked for by its other name.
    return Action("output", IN_PORT if port == arrived_on else port)


def set_field(field: str, value: Value) -> Action:
    return Action("set_field", value, field)
