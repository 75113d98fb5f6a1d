"""Chooses the importer for a file or a folder."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from motemap.data.cells import shown
from motemap.data.importers.matrix import read_matrix
from motemap.data.importers.measurements import Measurements
from motemap.data.importers.processed import is_archive, read_processed
from motemap.data.importers.tables import read_table
from motemap.data.limits import MAX_LINE_BYTES
from motemap.data.text import open_text
from motemap.errors import InputError

_LOG_LINE = re.compile(
    r"^\d+\.\d+;(Aggregator started|[^;\n]*;[^;\n]*\*[0-9A-F]{4})$", re.MULTILINE
)
_TABLES_IN_FOLDERS = ("recv-logs.csv", "recv-logs.csv.gz", "rssi.csv", "rssi.csv.gz")


def _head(path: Path) -> str:
    with open_text(path, lenient=True) as file:
        return file.read(MAX_LINE_BYTES)


def is_aggregator_log(path: Path) -> bool:
    """Whether the file opens with serial_aggregator's greeting, or a line from our firmware."""
    return not (path.is_dir() or is_archive(path)) and bool(_LOG_LINE.search(_head(path)))


def read_measurements(path: Path, columns: Mapping[str, str] | None = None) -> Measurements:
    """Read any supported file but a serial log. `columns` names a plain table's headings."""
    if path.is_dir():
        path = next((path / name for name in _TABLES_IN_FOLDERS if (path / name).is_file()), path)
    if path.is_dir() or is_archive(path):
        if found := read_processed(path):
            return found
        raise InputError(
            "found neither recv-logs.csv nor Mercator's <sender>/<receiver>.json with RSSI per "
            "channel; give the measurement file, or Mercator's rssi_freq folder or archive",
            path,
        )
    if found := read_table(path, columns or {}) or read_matrix(path):
        return found
    if not (head := _head(path).strip().splitlines()):
        raise InputError("the file is empty", path)
    raise InputError(
        f"{shown(head[0])} starts no known format and no square matrix; for a table, name its "
        "headings with --columns tx=SENDER,rx=RECEIVER,rssi=LEVEL",
        path,
        1,
    )
