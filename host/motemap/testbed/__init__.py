"""Experiment files, IoT-LAB booking, serial links to real nodes, and the local stand-in."""

import warnings

# asyncssh warns about its own code when imported, which no user can act on.
warnings.filterwarnings("ignore", "DSA is deprecated", module="asyncssh")
