"""`motemap run`."""

from __future__ import annotations

import json
from itertools import compress
from pathlib import Path

import click

from motemap.cli.live import live_display
from motemap.cli.summary import printable, show_run
from motemap.workflows.experiments import (
    TARGETS,
    Preview,
    Target,
    preview_experiment,
    run_experiment,
)


@click.command("run")
@click.argument("experiment", type=Path)
@click.option(
    "--on",
    type=click.Choice(TARGETS),
    default="iotlab",
    show_default=True,
    help="The testbed, boards on your desk, or a stand-in for the testbed.",
)
@click.option("--out", type=Path, metavar="DIR", help="A new folder.  [default: run, run-2, ...]")
@click.option("--dry-run", is_flag=True, help="Show the nodes, the duration and the request.")
@click.option(
    "--attach",
    type=click.IntRange(1),
    metavar="ID",
    help="Use a running job, and leave it running.",
)
@click.option("--emulate", is_flag=True, help="With --on local, run the image on emulated boards.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of the summary.")
def command(
    experiment: Path,
    on: Target,
    out: Path | None,
    dry_run: bool,
    attach: int | None,
    emulate: bool,
    as_json: bool,
) -> None:
    """Run a survey or a localization: book, flash, stream, release.

    EXPERIMENT is a TOML file. Ctrl-C stops the job and keeps the data so far.
    """
    if dry_run:
        _show_preview(preview_experiment(experiment, on=on, attach=attach), as_json)
        return
    with live_display() as show:
        run = run_experiment(
            experiment, on=on, out=out, attach=attach, emulate=emulate, progress=show
        )
    show_run(run, as_json)
    raise SystemExit(run.exit_status)


def _show_preview(preview: Preview, as_json: bool) -> None:
    nodes = list(preview.nodes.names)
    anchors = list(compress(nodes, preview.nodes.anchors))
    if as_json:
        shown = vars(preview) | {"nodes": nodes, "anchors": anchors}
        click.echo(json.dumps(shown, indent=2))
        return
    work = f"{preview.seconds:,.0f} s of the motes' time" if preview.seconds else "until stopped"
    booked = f", in a booking of {preview.request['duration']} min" if preview.request else ""
    for label, text in (
        ("Nodes", f"{len(nodes)}: {' '.join(nodes)}"),
        ("Anchors", f"{len(anchors)}: {' '.join(anchors)}" if anchors else "none"),
        ("Duration", work + booked),
        *(("Warning", note) for note in preview.notes),
        ("Request", json.dumps(preview.request) if preview.request else "none; nothing is booked"),
    ):
        click.echo(f"{label:<12}{printable(text)}")
