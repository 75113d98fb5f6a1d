import json

import numpy as np
import pytest

from motemap.data.dataset import load_dataset
from motemap.data.links import pair_means
from motemap.errors import InputError

SCENE = """[layout]
size = [8, 6]
nodes = 12
anchors = 4

[radio]
p0 = -50
eta = 2
"""


def model_errors(dataset, positions=None, rssi=None):
    positions = dataset.nodes.positions if positions is None else positions
    rows = dataset.readings
    distance = np.linalg.norm(positions[rows.tx] - positions[rows.rx], axis=1)
    return (rows.rssi if rssi is None else rssi) - dataset.path_loss.rssi(distance)


@pytest.mark.parametrize("name", ["paper-iid", "paper-static", "ceiling"])
def test_the_papers_grid(name):
    dataset = load_dataset(name)
    x, y, _ = dataset.nodes.positions.T
    assert (len(set(x)), len(set(y)), x.max(), y.max(), len(x)) == (5, 10, 5, 9, 50)
    anchors = dataset.nodes.positions[dataset.nodes.anchors, :2].tolist()
    assert sorted(anchors) == [[0, 0], [0, 4], [0, 9], [5, 0], [5, 5], [5, 9]]
    assert (dataset.path_loss.p0, dataset.path_loss.eta) == (-61.71, 2.44)


def test_errors_have_the_stated_sizes():
    iid = load_dataset("paper-iid")
    assert np.abs(model_errors(iid)).max() < 0.006
    assert iid.packet_noise / iid.path_loss.eta == pytest.approx(1.7)
    assert model_errors(load_dataset("paper-static")).std() == pytest.approx(5.31, rel=0.05)
    ceiling = model_errors(load_dataset("ceiling")).reshape(-1, 16)
    assert np.sqrt(ceiling.var(axis=1, ddof=1).mean()) == pytest.approx(5, rel=0.02)
    assert ceiling.mean(axis=1).std() == pytest.approx(np.sqrt(2.5**2 + 25 / 16 + 4.5), rel=0.1)


def test_a_seed_fixes_the_layout_and_the_links(contents):
    assert contents(load_dataset("field", 3)) == contents(load_dataset("field", 3))
    first, second = (load_dataset("field", seed).nodes for seed in (3, 4))
    assert np.abs(first.positions - second.positions).mean() > 5
    assert first.anchors.sum() == second.anchors.sum() == 5


def test_the_campus_is_sparse():
    campus = load_dataset("campus")
    assert (len(campus.nodes), campus.nodes.anchors.sum()) == (1000, 50)
    assert 25 < 2 * len(pair_means(campus.readings)) / 1000 < 35
    assert campus.readings.rssi.min() >= -91


def test_walkers_start_from_the_still_scene_and_keep_their_speed(contents):
    walk = load_dataset("ceiling-walk", 2)
    assert contents(walk) == contents(load_dataset("ceiling", 2))
    assert np.allclose(walk.motion.rssi(0), walk.readings.rssi, atol=1e-4)
    assert walk.motion.moves.sum() == 5
    assert not (walk.motion.moves & walk.nodes.anchors).any()
    track = np.array([walk.motion.positions(1e6 + step / 10) for step in range(300)])
    speeds = np.linalg.norm(np.diff(track, axis=0), axis=2) * 10
    assert np.median(speeds, axis=0) == pytest.approx(0.5 * walk.motion.moves, abs=1e-6)
    assert speeds.max() < 0.5001
    assert (track >= 0).all() and (track <= (5, 9, 0)).all()


def test_fading_changes_within_centimetres_and_shadowing_within_metres():
    walk = load_dataset("ceiling-walk")
    motion = walk.motion
    moving = motion.moves[walk.readings.tx] | motion.moves[walk.readings.rx]
    assert (motion.rssi(50) == walk.readings.rssi)[~moving].all()

    def parts(time):
        errors = model_errors(walk, motion.positions(time), motion.rssi(time))[moving]
        links = errors.reshape(-1, 16).mean(axis=1)
        return links, errors - links.repeat(16)

    def likeness(part, later):
        return np.corrcoef(parts(100)[part], parts(100 + later)[part])[0, 1]

    assert parts(100)[1].std() == pytest.approx(5 * np.sqrt(15 / 16), rel=0.05)
    assert likeness(1, 0.01) > 0.98 and abs(likeness(1, 1)) < 0.1
    assert likeness(0, 1) > 0.75 > 0.6 > likeness(0, 500)


@pytest.mark.parametrize("seed", range(3))
def test_a_carried_node_jumps_once(seed):
    scene = load_dataset("ceiling-carry", seed)
    assert (scene.motion.positions(59.9) == scene.nodes.positions).all()
    jumps = np.linalg.norm(scene.motion.positions(60) - scene.nodes.positions, axis=1)
    assert jumps == pytest.approx(5 * scene.motion.moves)
    assert scene.motion.moves.sum() == 1


def test_a_scene_file_may_be_saved_in_any_ordinary_form(files, contents):
    typed = SCENE.upper().replace("-", "\u2212").replace("\n", "\r\n").encode("utf-16")
    folder = files({"a.toml": SCENE, "b.toml": typed})
    assert contents(load_dataset(folder / "a.toml")) == contents(load_dataset(folder / "b.toml"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("eta = 2", "eta = 0", "line 8: 'radio.eta' must be a number"),
        ("eta = 2", "eta = 2\nsigma = 3", "line 9: 'radio.sigma' is not a setting"),
        ("eta = 2", "eta = 2,4", "line 8: this is not valid TOML"),
        ("nodes = 12", "nodes = 12\ngrid = [3, 4]", "either `grid` or `nodes`"),
        ("anchors = 4", "anchors = [[1, 2, 3]]", "line 4: .*places of 2 numbers"),
        ("nodes = 12", "nodes = 10001", "line 3: .*to 10,000"),
        ("[layout]", "format = 2\n[layout]", "line 1: .*upgrade Motemap"),
        ("eta = 2", "eta = 2\n[movement]\nwalkers = 9", "too few nodes"),
        ("eta = 2", "eta = 2\n[movement]\ncarried = 1\ndistance = 11", "does not fit"),
    ],
)
def test_faulty_scene_files(files, old, new, message):
    with pytest.raises(InputError, match=message):
        load_dataset(files({"a.toml": SCENE.replace(old, new)}) / "a.toml")


def test_generate_takes_the_users_layout_and_model(files, motemap):
    folder = files({"room.csv": "node,x,y,anchor\ndoor,0,0,1\ndesk,10,0,0\n"})
    result = motemap(
        *("dataset", "generate", "paper-iid", "--layout", folder / "room.csv"),
        *("--path-loss", "-40,3", "--channels", 2, "--out", folder / "out", "--json"),
    )
    assert json.loads(result.output)["rows"] == 4
    dataset = load_dataset(folder / "out")
    assert dataset.nodes.names == ("door", "desk")
    assert (set(dataset.readings.rssi), set(dataset.readings.channel)) == ({-70}, {11, 26})
    refused = motemap("dataset", "generate", "--channels", 17, "--out", folder / "other")
    assert (refused.exit_code, (folder / "other").exists()) == (2, False)
