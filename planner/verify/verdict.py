"""What the verifier says."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Overshoot:
    """The worst excess over a link's capacity in the moment between a failure and the controller's answer."""

    scenario: str
    link: str
    excess: float


@dataclass(frozen=True)
class Verdict:
    problems: tuple[str, ...]
    scenarios: int = 0
    overshoot: Overshoot | None = None

    @property
    def ok(self) -> bool:
        return not self.problems


def exceeds(amount: float, limit: float) -> bool:
    """Whether `amount` is above `limit` by more than the rounding of sums and solvers."""
    return amount > limit + 1e-6 + 1e-9 * abs(limit)
