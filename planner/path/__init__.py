"""The `path` scheme: a backup path for each LSP, with spare capacity shared between them.

After Liu and Tipper, "Spare Capacity Allocation for Non-Linear Link Cost and Failure-Dependent Path Restoration".
"""

from sparewire.planner.options import Options, Watch
from sparewire.planner.path.bound import node_bound
from sparewire.planner.path.matrix import empty_state
from sparewire.planner.path.problem import problem_of
from sparewire.planner.path.repair import repair
from sparewire.planner.path.result import plan_of
from sparewire.planner.path.ssr import in_order, settle
from sparewire.planner.plan import Plan
from sparewire.planner.router import Router
from sparewire.planner.routing import working_routes
from sparewire.planner.scenarios import scenarios
from sparewire.topologies.model import Network


def plan(network: Network, options: Options, watch: Watch) -> Plan:
    router = Router(network, options)
    working = working_routes(router)
    problem = problem_of(router, scenarios(network, options), working)
    state = empty_state(problem)
    settle(problem, state, in_order(problem, problem.wanted, options.seed), watch.stopped)
    return plan_of(problem, working, state, node_bound(problem, state.placed))


def replan(plan: Plan, network: Network, *, revert: bool = False) -> Plan:
    router = Router(network, plan.options)
    working = working_routes(router, plan, revert=revert)
    problem, state = repair(router, plan, working)
    return plan_of(problem, working, state, node_bound(problem, state.placed))
