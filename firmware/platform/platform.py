"""Keeps a plain `pio run` off the network, without touching the user's PlatformIO settings."""

import os

from platformio import telemetry
from platformio.public import PlatformBase

os.environ["PLATFORMIO_SETTING_ENABLE_TELEMETRY"] = "no"
os.environ["PLATFORMIO_DISABLE_UPGRADE_CHECK"] = "true"
# PlatformIO queues a report of the command before it loads any platform, and would send it on exit.
telemetry.TelemetryLogger()._events.clear()


class MotemapPlatform(PlatformBase):
    pass
