"""Files with a row for each packet or mean: Mercator's, IoT-LAB's, k7 traces and plain tables."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from motemap.data.cells import parse_flag, shown
from motemap.data.csvfiles import RSSI_UNITS
from motemap.data.importers.measurements import Measurements, Names, Sieve
from motemap.data.limits import MAX_COUNT
from motemap.data.model import ANY_CHANNEL
from motemap.data.table import Parsers, Spellings, Table, split_heading
from motemap.data.text import open_text
from motemap.errors import InputError

_SENDERS = ("tx", "src", "source", "sender", "from", "transmitter", "emitter", "neighbor")
_RECEIVERS = ("rx", "dst", "dest", "destination", "receiver", "to", "target", "listener")
_SUFFIXES = ("", "id", "node", "nodeid", "mac", "addr", "address", "name")
_LEVELS = ("rssi", "rss", "signal", "signalstrength", "rxpower", "receivedpower", "level", "dbm")

_PLAIN: Spellings = {
    "time": ("timestamp", "datetime", "date", "t", "ts", "seconds", "epoch"),
    "tx": {"neighbour", "node1", "nodea"} | {a + b for a in _SENDERS for b in _SUFFIXES},
    "rx": {"node2", "nodeb"} | {a + b for a in _RECEIVERS for b in _SUFFIXES},
    "channel": ("chan", "ch", "freq", "frequency"),
    "rssi": {
        spelling
        for level in _LEVELS
        for word in ("", "mean", "avg", "average", "value", "dbm")
        for spelling in (word + level, level + word)
    },
    "count": ("packets", "samples", "npackets", "numpackets", "nsamples", "n"),
    "txpower": ("transmitpower",),
}
_OWN_LOG: Spellings = {**_PLAIN, "rx": ("node", "nodeid", "mac")}  # a node and what it heard
_MERCATOR: Spellings = {
    "time": ("timestamp", "datetime"),
    "tx": ("srcmac", "src"),
    "rx": ("mac", "dst"),
    "channel": ("frequency",),
    **dict.fromkeys(("rssi", "txpower", "crc", "expected"), ()),
}
_SURVEY: Spellings = {
    "tx": ("txnode",),
    "rx": ("rxnode",),
    "txpower": ("power",),
    **dict.fromkeys(("channel", "rssi", "lqi"), ()),
}
_K7: Spellings = {
    "time": ("datetime",),
    "tx": ("src",),
    "rx": ("dst",),
    "channel": ("channels",),
    "rssi": ("meanrssi",),
    **dict.fromkeys(("pdr", "txcount"), ()),
}
_REQUIRED = ("tx", "rx", "rssi")
_AT86RF231_FLOOR = -91.0  # dBm; it reports anything weaker as this
_MAX_POWER = 50.0  # dBm


def read_table(path: Path, columns: Mapping[str, str]) -> Measurements | None:
    """Read whichever table the header shows; None if it shows none. `columns` names headings."""
    if columns:
        return _read_plain(Table.open(path, _chosen_spellings(columns), _wanted(columns)))
    if table := Table.find(path, _MERCATOR, [*_REQUIRED, "crc", "expected"]):
        return _read_mercator(table)
    if table := Table.find(path, _SURVEY, _SURVEY):
        return _read_survey(table)
    if table := Table.find(path, _K7, [*_REQUIRED, "time", "pdr"]):
        return _read_k7(table)
    table = Table.find(path, _PLAIN, _REQUIRED) or Table.find(path, _OWN_LOG, _REQUIRED)
    return _read_plain(table) if table else None


def _wanted(columns: Mapping[str, str]) -> list[str]:
    return [name for name in _PLAIN if columns.get(name, name in _REQUIRED)]


def _chosen_spellings(columns: Mapping[str, str]) -> Spellings:
    for name, heading in columns.items():
        if name not in _PLAIN or (name in _REQUIRED and not heading):
            raise InputError(f"--columns cannot set {shown(name)}; it sets {', '.join(_PLAIN)}")
    chosen = {name: split_heading(heading)[0] for name, heading in columns.items() if heading}
    return {
        name: chosen.get(name) or set(others) - set(chosen.values())
        for name, others in _PLAIN.items()
        if columns.get(name) != ""
    }


def _sieve(table: Table, names: Names, more: Parsers) -> Sieve:
    table.scale("rssi", RSSI_UNITS | {"db": 1.0})
    numbers = table.numbers
    parsers: Parsers = {
        "tx": (names.number, np.int32),
        "rx": (names.number, np.int32),
        "channel": (numbers.channel, np.int16),
        "rssi": (numbers.level, float),
        "count": (numbers.count, np.int32),
        "time": (table.times("time"), float),
        **more,
    }
    if "txpower" in table.columns:
        parsers = {**parsers, "txpower": (lambda cell: _power(table, cell), np.float32)}
    return Sieve(table.path, table.read(parsers))


def _power(table: Table, cell: str) -> float:
    power = table.numbers.level(cell)
    if not abs(power) <= _MAX_POWER:
        raise ValueError("is not a transmit power in dBm")
    return power


def _normalise_power(sieve: Sieve) -> None:
    """Refer every level to a sender at 0 dBm, so that all power levels can be averaged."""
    if "txpower" not in sieve.cells:
        return
    sieve.drop_unusable()
    power = sieve.cells.pop("txpower")
    levels = np.unique(power[sieve.kept])
    if levels.any():
        sieve.cells["rssi"] = (sieve.cells["rssi"] - power).round(4)
        listed = ", ".join(f"{level:g}" for level in levels[:20])
        sieve.notes.append(f"RSSI is normalised to a transmit power of 0 dBm, from {listed} dBm.")


def _read_plain(table: Table) -> Measurements:
    names = Names()
    sieve = _sieve(table, names, {})
    used = ", ".join(f"{name} = {shown(table.header[at])}" for name, at in table.columns.items())
    sieve.notes.append(f"Columns: {used}.")
    _normalise_power(sieve)
    return sieve.finish("plain table", names)


def _read_mercator(table: Table) -> Measurements:
    names = Names()
    sieve = _sieve(table, names, dict.fromkeys(("crc", "expected"), (parse_flag, bool)))
    sieve.drop(~sieve.cells["crc"], "a failed CRC")
    sieve.drop(~sieve.cells["expected"], "a packet that was not the expected one")
    _normalise_power(sieve)
    return sieve.finish("Mercator raw CSV", names)


def _read_survey(table: Table) -> Measurements:
    names = Names()
    sieve = _sieve(table, names, {"lqi": (table.numbers.parse, float)})
    rssi, power = sieve.cells["rssi"], sieve.cells["txpower"]
    sieve.drop((rssi == 0) & (sieve.cells.pop("lqi") == 0), "a lost packet (RSSI 0 and LQI 0)")
    # Normalising a clipped reading would make a far node look up to 20 dB nearer.
    clipped = (rssi == _AT86RF231_FLOOR) & (power < power.max(initial=-np.inf))
    sieve.drop(clipped, "RSSI at the radio's floor, sent below the highest power")
    _normalise_power(sieve)
    return sieve.finish("IoT-LAB radio survey", names)


def _read_k7(table: Table) -> Measurements:
    def channel(cell: str) -> int:
        found = {table.numbers.channel(part) for part in re.split("[;,]", cell.strip("[] "))}
        return found.pop() if len(found) == 1 else ANY_CHANNEL

    names = Names()
    numbers = dict.fromkeys(("pdr", "txcount"), (table.numbers.parse, float))
    sieve = _sieve(table, names, {"channel": (channel, np.int16), **numbers})
    pdr, sent = sieve.cells.pop("pdr"), sieve.cells.pop("txcount")
    sieve.drop(pdr <= 0, "no packet delivered")
    if (pdr > 2).any():  # early traces are in percent; duplicates can push a ratio just past 1
        pdr /= 100
    sent[np.isnan(sent)] = _k7_burst(table)
    received = np.nan_to_num(pdr, nan=1.0).clip(0, 2) * sent.clip(1, MAX_COUNT)
    sieve.cells["count"] = received.round().clip(1, MAX_COUNT).astype(np.int32)
    return sieve.finish("k7 trace", names)


def _k7_burst(table: Table) -> int:
    """The header's tx_count. Not parsed as JSON, which a spreadsheet breaks into cells."""
    with open_text(table.path) as file:
        header = "".join(file.readline() for _ in range(table.header_line - 1))
    found = re.search(r'tx_count"*\s*:\s*(\d{1,9})', header, re.ASCII | re.IGNORECASE)
    return int(found[1]) if found else 1
