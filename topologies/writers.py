"""Networks to text. What is written reads back as the same network."""

import json
import re
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from sparewire.topologies.draft import KEYS
from sparewire.topologies.model import Demand, Link, Module, Network, Node
from sparewire.topologies.numerals import tidy

_CLASSES = {"nodes": Node, "links": Link, "demands": Demand}
_FIELD_NAMES = {"from": "source", "to": "target"}
_BARE_WORD = re.compile(r"[^\W\d_][\w./-]*")
# Our reader would keep these as typed, but other YAML readers would not.
_YAML_WORDS = frozenset(("y", "n", "yes", "no", "on", "off", "true", "false", "null"))


def records(network: Network, kind: str) -> list[dict[str, Any]]:
    """The nodes, links or demands under the file's keys, without the fields that are at their defaults."""
    defaults = {field.name: field.default for field in fields(_CLASSES[kind])}
    layout = [(key, name, defaults[name]) for key in KEYS[kind] for name in [_FIELD_NAMES.get(key, key)]]
    return [
        {key: value for key, name, default in layout if (value := getattr(item, name)) != default}
        for item in getattr(network, kind)
    ]


def network_to_yaml(network: Network) -> str:
    """One line per node, link and demand."""
    lines = [f"name: {_flow(network.name)}"] if network.name else []
    for kind in KEYS:
        if listed := records(network, kind):
            lines += [f"{kind}:", *(f"  - {_flow(record)}" for record in listed)]
    return "\n".join(lines) + "\n"


def _flow(value: Any) -> str:
    # Written directly: PyYAML's emitter takes ten times as long, and folds lines.
    if isinstance(value, str):
        bare = _BARE_WORD.fullmatch(value) and value.lower() not in _YAML_WORDS
        return value if bare else json.dumps(value, ensure_ascii=False)
    if isinstance(value, Module):
        return _flow({"capacity": value.capacity, "cost": value.cost})
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, Sequence):
        return "[" + ", ".join(map(_flow, value)) + "]"
    return json.dumps(value if isinstance(value, int) else tidy(value))
