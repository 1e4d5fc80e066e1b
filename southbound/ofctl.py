"""Rules as text for `ovs-ofctl -O OpenFlow13`."""

import json
from collections.abc import Iterable

from sparewire.planner.plan import Plan
from sparewire.southbound.compiler import compile_plan
from sparewire.southbound.fabric import lay_out
from sparewire.southbound.rules import CONTROLLER, COOKIE, IN_PORT, Action, Flow, Group, Meter, Table

_PORTS = {IN_PORT: "in_port", CONTROLLER: "controller"}
_FIELDS = {"ipv4_dst": "ip_dst"}


def rule_files(plan: Plan) -> dict[str, str]:
    """By file name: each switch's rules and meters, and the wiring that they assume."""
    fabric = lay_out(plan.network)
    files = {}
    for dpid, table in compile_plan(plan, fabric).rules.items():
        files[f"s{dpid}.meters"] = "".join(f"{line}\n" for line in meter_lines(table))
        files[f"s{dpid}.rules"] = bundle_text(table)
    switches = {
        name: {"dpid": switch.dpid, "prefixes": switch.prefixes}
        | {"hosts": [{"address": host.address, "mac": host.mac, "port": host.port.number} for host in switch.hosts]}
        for name, switch in fabric.switches.items()
    }
    links = {link: {node: port.number for node, port in ends.items()} for link, ends in fabric.links.items()}
    return files | {"wiring.json": json.dumps({"switches": switches, "links": links}, indent=1) + "\n"}


def bundle_text(table: Table) -> str:
    """A switch's groups and flows, for `ovs-ofctl bundle`. Load its meters first: a bundle cannot hold them."""
    groups = [f"group add {group_text(rule)}\n" for rule in table.values() if isinstance(rule, Group)]
    flows = [f"flow add {flow_text(rule)}\n" for rule in table.values() if isinstance(rule, Flow)]
    return "".join(groups + flows)


def meter_lines(table: Table) -> list[str]:
    """A switch's meters, each for one `ovs-ofctl add-meter`."""
    return [
        f"meter={rule.id},{'pktps' if rule.packets else 'kbps'},band=type=drop,rate={rule.rate}"
        for rule in table.values()
        if isinstance(rule, Meter)
    ]


def flow_text(flow: Flow) -> str:
    fields = "".join(
        f",{_FIELDS.get(field, field)}={f'{value:#x}' if field == 'eth_type' else value}"
        for field, value in sorted(flow.match, key=lambda item: item[0] != "eth_type")  # the others depend on it
    )
    instructions = [
        flow.meter is not None and f"meter:{flow.meter}",
        _actions(flow.actions),
        flow.deferred and f"write_actions({_actions(flow.deferred)})",
        flow.metadata is not None and f"write_metadata:{flow.metadata}",
        flow.goto is not None and f"goto_table:{flow.goto}",
    ]
    text = ",".join(str(instruction) for instruction in instructions if instruction) or "drop"
    return f"cookie={COOKIE:#x},table={flow.table},priority={flow.priority}{fields},actions={text}"


def group_text(group: Group) -> str:
    buckets = (f",bucket=watch_port:{bucket.watch_port},actions={_actions(bucket.actions)}" for bucket in group.buckets)
    return f"group_id={group.id},type=ff" + "".join(buckets)


def _actions(actions: Iterable[Action]) -> str:
    return ",".join(map(_action, actions))


def _action(action: Action) -> str:
    kind, value, field = action
    if kind == "set_field":
        return f"set_field:{value}->{field}"
    if kind == "output" and value in _PORTS:
        return _PORTS[int(value)]
    if kind in ("push_mpls", "pop_mpls"):
        return f"{kind}:{value:#x}"
    return kind if kind == "dec_mpls_ttl" else f"{kind}:{value}"
