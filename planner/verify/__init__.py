"""The plan verifier. It recomputes every load from the plan's routes and shares no code with the methods."""

from sparewire.planner.plan import Plan
from sparewire.planner.scenarios import scenarios
from sparewire.planner.verify.structure import structure_problems
from sparewire.planner.verify.traffic import check_traffic
from sparewire.planner.verify.tunnels import tunnel_problems
from sparewire.planner.verify.verdict import Verdict

__all__ = ["Verdict", "verify"]


def verify(plan: Plan) -> Verdict:
    """Check that under every scenario each protected LSP is delivered and no link is over its capacity."""
    if malformed := tuple(structure_problems(plan)):
        return Verdict(malformed)
    covered = scenarios(plan.network, plan.options)
    problems, overshoot = check_traffic(plan, covered)
    return Verdict((*tunnel_problems(plan, covered), *problems), len(covered), overshoot)
