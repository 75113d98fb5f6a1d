"""What was written or programmed against a release keeps working. Never regenerate stored/."""

import gzip
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import motemap
from compatibility import interface
from motemap.data.csvfiles import read_nodes
from motemap.paths import ROOT

STORED = Path(__file__).with_name("stored")
RUNS = sorted(path.parent.name for path in STORED.glob("*/run.json"))


@pytest.fixture(params=RUNS)
def stored_run(request, tmp_path):
    folder = shutil.copytree(STORED / request.param, tmp_path / "run")
    packed = folder / "serial.log.gz"
    (folder / "serial.log").write_bytes(gzip.decompress(packed.read_bytes()))
    return folder


def test_the_interface_is_the_recorded_one():
    recorded, current = set(interface.RECORD.read_text().splitlines()), set(interface.current())
    assert recorded - current == set(), "released programs may use these"
    assert current - recorded == set(), "record these: python tests/compatibility/interface.py"


def test_the_docs_list_the_public_names_and_their_example_runs(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "api.md").read_text()
    assert [name for name in motemap.__all__ if f"`{name}`" not in page] == []
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert (tmp_path / "my-run" / "report.html").exists()


def test_a_stored_run_opens_whole_and_replays(stored_run):
    run, stored = motemap.load_run(stored_run), motemap.load_dataset(stored_run)
    assert run.status == "complete"
    assert stored.readings.count.sum() == run.dataset.readings.count.sum() == run.figures["samples"]
    if run.positions:
        written = read_nodes(stored_run / "positions.csv").positions
        np.testing.assert_allclose(run.positions.positions, written, atol=1e-5)
    assert motemap.replay(run).status == "verified"


def test_stored_runs_cover_every_job():
    assert {name.split("-")[0] for name in RUNS} == {"round", "tracking", "paper", "survey"}


def test_a_stored_scene_data_set_and_experiment_open():
    scene = motemap.load_dataset(STORED / "scene-1.toml")
    dataset = motemap.load_dataset(STORED / "dataset-1")
    assert scene.nodes.names == dataset.nodes.names
    assert len(scene.readings) == len(dataset.readings) == 8 * 7 * 2
    assert len(motemap.preview_experiment(STORED / "experiment-1.toml", on="local").nodes) == 16
