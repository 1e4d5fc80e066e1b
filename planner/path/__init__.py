"""The `path` scheme: a backup path for each LSP, with spare capacity shared between them.

After Liu and Tipper, "Spare Capacity Allocation for Non-Linear Link Cost and Failure-Dependent Path Restoration".
"""

from sparewire.planner.path.scheme import plan, replan, warm_up

__all__ = ["plan", "replan", "warm_up"]
