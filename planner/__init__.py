"""From a network to a verified plan. No I/O and no OpenFlow."""
