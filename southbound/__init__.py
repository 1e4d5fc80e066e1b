"""From a plan to OpenFlow rules, and from rules to switches."""
