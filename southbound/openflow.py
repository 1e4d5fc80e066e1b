"""Rules to and from OpenFlow 1.3 messages, through the parser of whichever framework owns the datapath."""

from collections.abc import Iterable, Iterator
from ipaddress import IPv4Network
from typing import Any

from sparewire.southbound.rules import (
    COOKIE,
    GROUP_IDS,
    METER_IDS,
    Action,
    Bucket,
    Flow,
    Group,
    Meter,
    Rule,
    Value,
)
from sparewire.southbound.update import Change

_ALL_BITS = (1 << 64) - 1
_FOREIGN = Action("foreign")  # marks what Sparewire never writes, so that the rule compares unequal and is repaired
_PLAIN_ACTIONS = {
    "output": ("OFPActionOutput", "port"),
    "group": ("OFPActionGroup", "group_id"),
    "push_mpls": ("OFPActionPushMpls", "ethertype"),
    "pop_mpls": ("OFPActionPopMpls", "ethertype"),
    "set_mpls_ttl": ("OFPActionSetMplsTtl", "mpls_ttl"),
}
_BY_CLASS = {name: (kind, attribute) for kind, (name, attribute) in _PLAIN_ACTIONS.items()}


class Codec:
    def __init__(self, datapath: Any) -> None:
        self.datapath, self.of, self.parser = datapath, datapath.ofproto, datapath.ofproto_parser

    def change(self, bundle: int, change: Change) -> Iterator[Any]:
        """The messages that make a change. A barrier after them confirms it.

        A flow needs its groups and meters to exist, and goes when they go, so those come first and leave last.
        Meters cannot be in a bundle.
        """
        of, parser, datapath = self.of, self.parser, self.datapath
        yield from (self._meter(rule, of.OFPMC_ADD) for rule in change.add if isinstance(rule, Meter))
        yield from (self._meter(rule, of.OFPMC_MODIFY) for rule in change.modify if isinstance(rule, Meter))
        yield parser.OFPBarrierRequest(datapath)
        flags = of.ONF_BF_ATOMIC | of.ONF_BF_ORDERED
        yield parser.ONFBundleCtrlMsg(datapath, bundle, of.ONF_BCT_OPEN_REQUEST, flags, [])
        for part in (
            (self._group(rule, of.OFPGC_ADD) for rule in change.add if isinstance(rule, Group)),
            (self._group(rule, of.OFPGC_MODIFY) for rule in change.modify if isinstance(rule, Group)),
            (self._flow(rule) for rule in (*change.add, *change.modify) if isinstance(rule, Flow)),
            (self._flow_removal(rule) for rule in change.remove if isinstance(rule, Flow)),
            (self._group(Group(rule.id, ()), of.OFPGC_DELETE) for rule in change.remove if isinstance(rule, Group)),
        ):
            yield from (parser.ONFBundleAddMsg(datapath, bundle, flags, message, []) for message in part)
        yield parser.ONFBundleCtrlMsg(datapath, bundle, of.ONF_BCT_COMMIT_REQUEST, flags, [])
        yield from (self._meter(rule, of.OFPMC_DELETE) for rule in change.remove if isinstance(rule, Meter))

    def read_requests(self, meters: bool) -> Iterator[Any]:
        yield self.parser.OFPFlowStatsRequest(self.datapath, cookie=COOKIE, cookie_mask=_ALL_BITS)
        yield self.parser.OFPGroupDescStatsRequest(self.datapath)
        if meters:
            yield self.parser.OFPMeterConfigStatsRequest(self.datapath)

    def packet_out(self, port: int, frame: bytes) -> Any:
        actions = self._actions([Action("output", port)])
        return self.parser.OFPPacketOut(self.datapath, self.of.OFP_NO_BUFFER, self.of.OFPP_CONTROLLER, actions, frame)

    def rules_in(self, entries: Iterable[Any]) -> Iterator[Rule]:
        """Sparewire's rules among the entries of a reply to `read_requests`."""
        for entry in entries:
            if isinstance(entry, self.parser.OFPFlowStats):
                yield self._read_flow(entry)
            elif isinstance(entry, self.parser.OFPGroupDescStats):
                if entry.group_id in GROUP_IDS:
                    buckets = tuple(
                        Bucket(bucket.watch_port, _read_actions(bucket.actions)) for bucket in entry.buckets
                    )
                    yield Group(entry.group_id, buckets if entry.type == self.of.OFPGT_FF else ())
            elif entry.meter_id in METER_IDS:
                rate = entry.bands[0].rate if len(entry.bands) == 1 else 0
                yield Meter(entry.meter_id, rate, bool(entry.flags & self.of.OFPMF_PKTPS))

    def _flow(self, flow: Flow) -> Any:
        of, parser = self.of, self.parser
        instructions = []
        if flow.meter is not None:
            instructions.append(parser.OFPInstructionMeter(flow.meter))
        for kind, actions in ((of.OFPIT_APPLY_ACTIONS, flow.actions), (of.OFPIT_WRITE_ACTIONS, flow.deferred)):
            if actions:
                instructions.append(parser.OFPInstructionActions(kind, self._actions(actions)))
        if flow.metadata is not None:
            instructions.append(parser.OFPInstructionWriteMetadata(flow.metadata, _ALL_BITS))
        if flow.goto is not None:
            instructions.append(parser.OFPInstructionGotoTable(flow.goto))
        return self._flow_mod(flow, instructions=instructions, flags=of.OFPFF_SEND_FLOW_REM)

    def _flow_removal(self, flow: Flow) -> Any:
        of = self.of
        return self._flow_mod(
            flow, command=of.OFPFC_DELETE_STRICT, cookie_mask=_ALL_BITS, out_port=of.OFPP_ANY, out_group=of.OFPG_ANY
        )

    def _flow_mod(self, flow: Flow, **rest: Any) -> Any:
        match = self.parser.OFPMatch(**dict(flow.match))
        return self.parser.OFPFlowMod(
            self.datapath, cookie=COOKIE, table_id=flow.table, priority=flow.priority, match=match, **rest
        )

    def _group(self, group: Group, command: int) -> Any:
        buckets = [
            self.parser.OFPBucket(watch_port=bucket.watch_port, actions=self._actions(bucket.actions))
            for bucket in group.buckets
        ]
        return self.parser.OFPGroupMod(self.datapath, command, self.of.OFPGT_FF, group.id, buckets)

    def _meter(self, meter: Meter, command: int) -> Any:
        unit = self.of.OFPMF_PKTPS if meter.packets else self.of.OFPMF_KBPS
        bands = [] if command == self.of.OFPMC_DELETE else [self.parser.OFPMeterBandDrop(meter.rate)]
        return self.parser.OFPMeterMod(self.datapath, command, unit, meter.id, bands)

    def _actions(self, actions: Iterable[Action]) -> list[Any]:
        made = []
        for kind, value, field in actions:
            if kind == "set_field":
                made.append(self.parser.OFPActionSetField(**{field: value}))
            elif kind == "output":
                made.append(self.parser.OFPActionOutput(value, self.of.OFPCML_NO_BUFFER))
            elif kind == "dec_mpls_ttl":
                made.append(self.parser.OFPActionDecMplsTtl())
            else:
                made.append(getattr(self.parser, _PLAIN_ACTIONS[kind][0])(value))
        return made

    def _read_flow(self, entry: Any) -> Flow:
        of = self.of
        found: dict[str, Any] = {}
        foreign = bool(entry.idle_timeout or entry.hard_timeout)
        for instruction in entry.instructions:
            if instruction.type == of.OFPIT_APPLY_ACTIONS:
                found["actions"] = _read_actions(instruction.actions)
            elif instruction.type == of.OFPIT_WRITE_ACTIONS:
                found["deferred"] = _read_actions(instruction.actions)
            elif instruction.type == of.OFPIT_GOTO_TABLE:
                found["goto"] = instruction.table_id
            elif instruction.type == of.OFPIT_WRITE_METADATA:
                found["metadata"] = instruction.metadata & instruction.metadata_mask
            elif instruction.type == of.OFPIT_METER:
                found["meter"] = instruction.meter_id
            else:
                foreign = True
        flow = bare_flow(entry)._replace(**found)
        return flow._replace(actions=(_FOREIGN,)) if foreign else flow


def bare_flow(entry: Any) -> Flow:
    """The table, priority and match of a flow's statistics, or of the notice of its removal."""
    match = tuple(sorted((field, _read_value(field, value)) for field, value in entry.match.items()))
    return Flow(entry.table_id, entry.priority, match)


def _read_actions(actions: Iterable[Any]) -> tuple[Action, ...]:
    found = []
    for action in actions:
        name = type(action).__name__
        if name in _BY_CLASS:
            kind, attribute = _BY_CLASS[name]
            found.append(Action(kind, getattr(action, attribute)))
        elif name == "OFPActionSetField":
            found.append(Action("set_field", action.value, action.key))
        else:
            found.append(Action("dec_mpls_ttl") if name == "OFPActionDecMplsTtl" else _FOREIGN)
    return tuple(found)


def _read_value(field: str, value: Any) -> Value:
    if field == "ipv4_dst" and isinstance(value, tuple):
        try:
            return str(IPv4Network("/".join(value)))
        except ValueError:
            pass  # a mask with holes, which can still be named in order to remove its flow
    return value  # type: ignore[no-any-return]
