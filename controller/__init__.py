"""The Ryu app: one loop that keeps the switches equal to the plan."""
