"""Labels, group ids and meter ids that stay the same for the same thing."""

from collections.abc import Mapping
from hashlib import blake2b

from sparewire.southbound.rules import GROUP_IDS, LABELS, METER_IDS
from sparewire.topologies.errors import InputError

# The first two meters of the range limit what goes to the controller.
_SPACES = {"label": LABELS, "group": GROUP_IDS, "meter": METER_IDS[2:]}

Numbers = Mapping[str, int]  # by "space:digest of what is numbered"


class Numberer:
    """Hands out numbers for one compilation.

    A number is a hash of what it names, so it does not depend on what else is in the plan. A clash takes the next
    free number, and `given` remembers the outcome. Nothing in `given` is reused, as switches may still hold it.
    """

    def __init__(self, given: Numbers) -> None:
        self.given = dict(given)
        self.asked: set[str] = set()
        self._taken = {space: set[int]() for space in _SPACES}
        for name, number in given.items():
            self._taken[name[:5]].add(number)

    def number(self, space: str, *identity: object) -> int:
        digest = blake2b(repr(identity).encode(), digest_size=8).hexdigest()
        name = f"{space}:{digest}"
        self.asked.add(name)
        if name not in self.given:
            numbers, taken = _SPACES[space], self._taken[space]
            if len(taken) >= len(numbers):
                raise InputError(f"the plan needs more than the {len(numbers):,} {space}s that Sparewire may use")
            index = int(digest, 16)
            while numbers[index % len(numbers)] in taken:
                index += 1
            self.given[name] = numbers[index % len(numbers)]
            taken.add(self.given[name])
        return self.given[name]
