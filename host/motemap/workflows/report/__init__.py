"""`motemap report`: a page about a run, derived from its serial log."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from motemap.data.model import Dataset
from motemap.errors import InputError, MotemapError
from motemap.reference.link_statistics import LinkStatistics, link_statistics
from motemap.report.content import Page, RadioFit, Timeline, Tone, Verdict
from motemap.report.page import is_report, render
from motemap.verification.check import Progress
from motemap.workflows.replay import replay as replay_run
from motemap.workflows.report import health, overview
from motemap.workflows.report.timeline import timeline_of
from motemap.workflows.runs import Run

REPORT = "report.html"
_VERDICTS: dict[str, tuple[str, Tone]] = {
    "verified": ("verified", "good"),
    "gaps": ("has gaps", "warn"),
    "disagrees": ("disagrees", "bad"),
}


def write_report(
    run: Run | str | Path,
    *,
    out: str | Path | None = None,
    replay: bool = True,
    progress: Progress | None = None,
) -> Path:
    """Write one HTML file that works offline, and return its path.

    It is report.html in the run's folder, or `out`. Only an earlier report is ever replaced.
    `progress` follows the replay.
    """
    run = run if isinstance(run, Run) else Run(run)
    path = run.folder / REPORT if out is None else Path(out)
    if path.is_dir():
        path /= REPORT
    if path.exists() and not is_report(path):
        raise InputError("the file exists and is no report; choose another with --out", path)
    if not path.parent.is_dir():
        raise InputError("there is no such folder; create it, or choose another --out", path.parent)
    text = render(describe_run(run, replay=replay, progress=progress))
    draft = path.with_name(f".{path.name}.new")
    try:
        draft.write_text(text, encoding="utf-8", errors="replace")
        draft.replace(path)
    except OSError as error:
        raise MotemapError(f"{path}: {error.strerror}; choose another file with --out") from None
    finally:
        if draft.exists():
            draft.unlink()
    return path


def describe_run(run: Run, *, replay: bool = True, progress: Progress | None = None) -> Page:
    located = run.localization
    timeline = timeline_of(run, located) if located else None
    surveyed, estimated = _best_known_positions(run.dataset, timeline)
    links = link_statistics(surveyed, located.dims if located else 2)
    model = links.path_loss
    warnings = health.warnings_of(run, links)
    verdict = _replay(run, progress) if replay else Verdict("not run", "", "It was left out.")
    remarks = overview.remarks_of(run)
    alerts = {"complete": "This run has warnings.", "failed": "This run failed."}
    return Page(
        title=str(run.info.get("dataset") or run.dataset.name),
        summary=overview.summary_of(run),
        alert=alerts.get(run.status, "This run is incomplete.") if remarks else "",
        reasons=remarks,
        tiles=overview.tiles_of(run, links, timeline, warnings, verdict),
        dataset=run.dataset,
        timeline=timeline,
        bound=None if estimated else _telling_bound(links),
        fit=RadioFit(model, surveyed.nodes.positions, estimated) if model else None,
        map_note=overview.map_note_of(run, timeline),
        columns=health.columns_of(run, links, timeline),
        warnings=warnings,
        replay=verdict,
        settings=overview.settings_of(run),
    )


def _best_known_positions(dataset: Dataset, timeline: Timeline | None) -> tuple[Dataset, bool]:
    """True positions if most nodes have one, and else the estimates; and which it is."""
    if timeline is None:
        return dataset, False
    nodes, final = dataset.nodes, timeline.estimates[-1]
    free = ~nodes.anchors
    estimated = 2 * np.isfinite(nodes.positions[free, 0]).sum() < np.isfinite(final[free, 0]).sum()
    positions = nodes.positions.copy()
    if estimated:
        positions[:] = np.nan
        positions[:, : final.shape[1]] = final
    positions[timeline.moving] = np.nan  # their links were averaged over many places
    return replace(dataset, nodes=replace(nodes, positions=positions)), bool(estimated)


def _telling_bound(links: LinkStatistics) -> float | None:
    """None if a few nodes in line with all their neighbours make the bound say nothing."""
    if links.bound and links.median_bound and links.bound < 3 * links.median_bound:
        return links.bound
    return None


def _replay(run: Run, progress: Progress | None) -> Verdict:
    try:
        found = replay_run(run, progress=progress)
    except MotemapError as error:  # no C compiler, say; the rest of the page is still of use
        cause = error.cause if isinstance(error, InputError) else error
        return Verdict("not run", "warn", f"The log could not be checked: {cause}")
    note = "The stored log, checked against the C core and an independent float reference."
    return Verdict(*_VERDICTS[found.status], note, found.lines())
