"""Mininet and Open vSwitch: build a network, send traffic, inject faults."""
