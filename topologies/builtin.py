"""The networks that need no file: SNDlib's and the Internet Topology Zoo's, as the topohub package ships them."""

from importlib.resources import files
from importlib.resources.abc import Traversable

COLLECTIONS = ("sndlib", "topozoo")


def builtin_files() -> dict[str, Traversable]:
    """Each built-in network's node-link JSON, by its name."""
    data = files("topohub") / "data"
    return {
        f"{collection}/{entry.name.removesuffix('.json')}": entry
        for collection in COLLECTIONS
        for entry in sorted((data / collection).iterdir(), key=lambda entry: entry.name)
        if entry.name.endswith(".json")
    }
