"""The schemes and the names of their methods. It imports nothing, so `--help` can list them at once.

Scheme S is the module `sparewire.planner.S`, with `plan(network, options, watch)` and `replan(plan, network, revert)`.
"""

_BYPASS = ("best", "tree", "2-edge", "2-edge-dfs")
_PATH = ("best", "ssr")
_LATCHING = tuple(f"latch-{order}" for order in ("0", "a1", "a2", "a3", "b1", "c1", "c2"))
_SPAN = ("best", "exact", *_LATCHING, "nrg1", "nrg2", "nrrbt1", "nrrbt2", "h1", "h2")

METHODS: dict[str, tuple[str, ...]] = {
    "bypass": _BYPASS,
    "path": _PATH,
    "both": tuple(dict.fromkeys(_BYPASS + _PATH)),
    "span": _SPAN,
}
