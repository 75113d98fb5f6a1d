"""PlatformIO runs this file as SCons."""

import runpy
import sys

# On a file system that ignores case, this folder would offer this very file as `SCons`.
del sys.path[0]
runpy.run_module("SCons", run_name="__main__")
