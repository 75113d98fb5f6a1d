"""Sensor nodes that work out where they are from the strength of each other's packets."""

__version__ = "0.1.0"
