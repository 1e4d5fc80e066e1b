"""What one switch does with one packet, with Open vSwitch's quirks. Tests hold it to `ofproto/trace`."""

from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from ipaddress import IPv4Network
from typing import NamedTuple

from sparewire.southbound.rules import ENTRY, IN_PORT, MPLS, Action, Flow, Group, Table, Value

MAX_LABELS = 3
# An action set runs in this order however it was written, and holds one action of each kind and field.
_SET_ORDER = ("pop_mpls", "push_mpls", "dec_mpls_ttl", "set_mpls_ttl", "set_field", "group", "output")


class Packet(NamedTuple):
    fields: Mapping[str, Value]
    labels: tuple[tuple[int, int], ...] = ()  # label and TTL, top first


class Sent(NamedTuple):
    port: int
    packet: Packet


class Pipeline:
    """One switch's rules, indexed by the fields that they match."""

    def __init__(self, table: Table) -> None:
        self.groups = {rule.id: rule for rule in table.values() if isinstance(rule, Group)}
        self._flows: dict[int, dict[tuple[tuple[str, int], ...], dict[tuple[Value, ...], Flow]]] = {}
        for flow in sorted((rule for rule in table.values() if isinstance(rule, Flow)), key=lambda f: f.priority):
            shape, values = [], []
            for field, value in flow.match:
                value, mask = _masked(value) if field == "ipv4_dst" else (value, 0)
                shape.append((field, mask))
                values.append(value)
            self._flows.setdefault(flow.table, {}).setdefault(tuple(shape), {})[tuple(values)] = flow

    def lookup(self, table: int, fields: Mapping[str, Value]) -> Flow | None:
        best = None
        for shape, flows in self._flows.get(table, {}).items():
            values = [
                _masked(fields.get(field, "0.0.0.0"))[0] & mask if mask else fields.get(field, "")
                for field, mask in shape
            ]
            flow = flows.get(tuple(values))
            if flow is not None and (best is None or flow.priority > best.priority):
                best = flow
        return best

    def forward(self, packet: Packet, in_port: int, live: Callable[[int], bool]) -> list[Sent]:
        """The copies that leave the switch. `live` tells a group whether a port is."""
        run = _Run(self.groups, packet, in_port, live)
        deferred: list[Action] = []
        table: int | None = ENTRY
        while table is not None:
            flow = self.lookup(table, run.fields)
            if flow is None or not run.execute(flow.actions):
                return run.sent
            deferred += flow.deferred
            if flow.metadata is not None:
                run.fields["metadata"] = flow.metadata
            table = flow.goto
        run.execute(_as_set(deferred))
        return run.sent


class _Run:
    """A packet on its way through the pipeline."""

    def __init__(self, groups: Mapping[int, Group], packet: Packet, in_port: int, live: Callable[[int], bool]) -> None:
        self.groups, self.in_port, self.live = groups, in_port, live
        self.fields = {**packet.fields, "in_port": in_port, "metadata": 0}
        self.sent: list[Sent] = []
        self._stack(packet.labels)

    def execute(self, actions: Iterable[Action]) -> bool:
        """False if the packet is dropped on the way."""
        for kind, value, field in actions:
            labels = self.labels
            if kind == "output":
                if value != self.in_port:
                    self.sent.append(Sent(self.in_port if value == IN_PORT else int(value), self._packet()))
            elif kind == "group":
                group = self.groups.get(int(value))
                bucket = next((b for b in group.buckets if self.live(b.watch_port)), None) if group else None
                if bucket is not None:
                    copy = _Run(self.groups, self._packet(), self.in_port, self.live)
                    copy.execute(_as_set(bucket.actions))
                    self.sent += copy.sent
            elif kind == "push_mpls":
                if len(labels) == MAX_LABELS:
                    return False
                self.fields["eth_type"] = MPLS
                self._stack((labels[0] if labels else (0, int(self.fields.get("ip_ttl", 64))), *labels))
            elif kind == "set_field" and field != "mpls_label":
                self.fields[field] = value
            elif not labels or (kind == "dec_mpls_ttl" and labels[0][1] <= 1):
                return False
            elif kind == "pop_mpls":
                self.fields["eth_type"] = value
                self._stack(labels[1:])
            else:
                label, ttl = labels[0]
                top = {
                    "set_field": (int(value), ttl),
                    "set_mpls_ttl": (label, int(value)),
                    "dec_mpls_ttl": (label, ttl - 1),
                }
                self._stack((top[kind], *labels[1:]))
        return True

    def _stack(self, labels: tuple[tuple[int, int], ...]) -> None:
        self.labels = labels
        self.fields["mpls_label"] = labels[0][0] if labels else ""

    def _packet(self) -> Packet:
        fields = dict(self.fields)
        del fields["in_port"], fields["metadata"], fields["mpls_label"]
        return Packet(fields, self.labels)


def _as_set(actions: Iterable[Action]) -> list[Action]:
    last = {(action.kind, action.field): action for action in actions}
    return sorted(last.values(), key=lambda action: _SET_ORDER.index(action.kind))


@lru_cache(maxsize=1 << 16)
def _masked(prefix: Value) -> tuple[int, int]:
    block = IPv4Network(prefix)
    return int(block.network_address), int(block.netmask)
