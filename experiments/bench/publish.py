"""Puts measured figures into the docs, between `<!-- bench:NAME -->` and `<!-- /bench -->`."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(page: str, name: str, text: str) -> None:
    """Replace the block `name` of docs/`page`, and print it."""
    path = ROOT / "docs" / page
    block = re.compile(rf"(<!-- bench:{re.escape(name)} -->\n).*?(<!-- /bench -->)", re.DOTALL)
    updated, found = block.subn(lambda match: f"{match[1]}{text}\n{match[2]}", path.read_text())
    if found != 1:
        raise SystemExit(f"{path} needs exactly one block named {name}")
    path.write_text(updated)
    print(f"\n{page}: {name}\n{text}")
