"""The serial protocol, and nodes behind one interface."""
