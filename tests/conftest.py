"""Isolation and fixtures for every test."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Before any import of iotlabcli, which reads these once: no test may find real credentials or the
# real service.
_home = tempfile.mkdtemp(prefix="motemap-home-")
atexit.register(shutil.rmtree, _home, ignore_errors=True)
os.environ["HOME"] = _home
os.environ["IOTLAB_API_URL"] = "http://127.0.0.1:9/api/"
for _name in ("IOTLAB_PASSWORD_FILE", "SSH_AUTH_SOCK", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"):
    os.environ.pop(_name, None)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    print_blob=True,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def require():
    """require(found, what) skips a test that lacks something. In CI it fails instead."""

    def check(found, what):
        if not found:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is missing")
        return found

    return check


@pytest.fixture(scope="session")
def shared(require):
    """shared("datasets/lille-5x9") is the path of real data beside the checkout."""

    def find(name):
        require((SHARED / name).exists(), f"../shared/{name}")
        return SHARED / name

    return find


def pytest_terminal_summary(terminalreporter):
    """Print the figures that tests recorded, and what reruns each failure."""
    for report in terminalreporter.stats.get("passed", []):
        for name, value in report.user_properties:
            terminalreporter.write_line(f"{name}: {value}")
    for report in terminalreporter.stats.get("failed", []):
        terminalreporter.write_line(f"rerun with: .venv/bin/pytest '{report.nodeid}'")
