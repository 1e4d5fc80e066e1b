"""The schemes and the names of their methods. It imports nothing, so `--help` can list them at once.

Scheme S is the module `sparewire.planner.S`, with `plan(network, options, watch)` and `replan(plan, network, revert)`.
"""

_BYPASS = ("best", "tree", "2-edge", "2-edge-dfs")
_PATH = ("best", "ssr")

METHODS: dict[str, tuple[str, ...]] = {
    "bypass": _BYPASS,
    "path": _PATH,
    "both": tuple(dict.fromkeys(_BYPASS + _PATH)),
}
