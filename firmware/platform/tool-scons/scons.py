"""PlatformIO runs this file as SCons."""

import sys

# On a file system that ignores case, this folder would offer this very file as `SCons`.
del sys.path[0]

from SCons.Script import main

main()
