"""`motemap compare`."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from motemap.cli.progress import progress_bar
from motemap.cli.summary import printable
from motemap.cli.values import Names
from motemap.workflows.compare import BOUND, TABLE, Comparison, Row, compare

_LINE = "{:<33}{:>8}{:>8}{:>13}{:>11}{:>12}{:>12}"


@click.command("compare")
@click.argument("dataset")
@click.option("--anchors", type=Names(), metavar="A,B,..", help="Use these as anchors, or `none`.")
@click.option("--seed", type=click.IntRange(0, 2**63 - 1), default=0, metavar="N", help="The seed.")
@click.option("--dims", type=click.IntRange(2, 3), default=2, metavar="2|3", help="Of the maps.")
@click.option("--full", is_flag=True, help="Run every iteration, even on over 100 nodes.")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="A new folder.  [default: comparison, comparison-2, ...]",
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
def command(dataset: str, as_json: bool, **choices: Any) -> None:
    """Compare all methods on a data set or a scene, before and after doMLE."""
    with progress_bar("Method") as show:
        result = compare(dataset, progress=show, **choices)
    if as_json:
        click.echo(json.dumps(asdict(result), default=str, indent=2))
    else:
        click.echo("\n".join(map(printable, _lines(result))))


def _lines(result: Comparison) -> Iterator[str]:
    yield _LINE.format("", "RMSE (m)", "", "", "Positions", "Packets", "").rstrip()
    yield _LINE.format("Method", "before", "after", "Improvement", "improved", "before", "after")
    yield from map(_row, result.rows)
    yield ""
    model = result.path_loss
    mark = "* Given the true path loss" if result.rows[0].true_path_loss else "Baselines' path loss"
    yield f"{mark}: P0 {model.p0:.1f} dBm, eta {model.eta:.2f} ({result.path_loss_source})."
    yield "The default schedule was given none, and has a doMLE stage of its own."
    yield from result.notes
    yield f"Wrote {result.folder / TABLE}, maps-before.png and maps-after.png."


def _row(row: Row) -> str:
    figures = (
        (row.rmse_before, ".2f"),
        (row.rmse_after, ".2f"),
        (row.improvement, "z.0%"),
        (row.share_improved, ".0%"),
        (row.packets_before, ","),
        (row.packets_after, ","),
    )
    cells = ["-" if value is None else format(value, form) for value, form in figures]
    if row.method == BOUND:
        cells[2:] = [""] * 4
    return _LINE.format(row.method + " *" * row.true_path_loss, *cells).rstrip()
