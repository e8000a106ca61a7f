"""What programs and stored files rely on. `stored/N` holds files of format version N, which are never edited."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import burstnus
from burstnus.engine.core.errors import InputError
from burstnus.kernels.schedules.candidates import Drawn
from burstnus.kernels.schedules.space import ScheduleSpace
from tests.support import GRID_FLAGS

STORED = Path(__file__).parent / "stored" / "1"
DESIGN = GRID_FLAGS | {"keep": 7, "criterion": "max", "linewidth": 2.0, "max_gap": 9}


def stored(name):
    return json.loads((STORED / name).read_text())


def keys(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in keys(item, path)}
    if not isinstance(value, dict):
        return {path}
    return {key for name, item in value.items() for key in keys(item, f"{path}/{name}")}


def test_a_stored_design_opens_and_repeats(lab):
    record = stored("design.json")
    again = burstnus.design(**record["arguments"])
    assert (list(again.schedule), again.score) == (record["schedule"], pytest.approx(record["score"]))
    assert keys(record) <= keys(again.record)
    scoring = burstnus.score(STORED / "multiplets.csv", schedule=STORED / "design.json", **GRID_FLAGS)
    assert scoring.max[0] == pytest.approx(record["score"], rel=1e-3)


@pytest.mark.parametrize(
    ("command", "name"), [("undersample", "undersampling.json"), ("reconstruct", "reconstruction.json")]
)
def test_records_keep_their_keys(lab, command, name):
    again = getattr(burstnus, command)(**stored(name)["arguments"], out="again")
    assert keys(stored(name)) <= keys(again.record)


def test_a_stored_undersampling_still_gives_its_grid(lab):
    burstnus.undersample("full", schedule="list", out="sparse")
    shutil.copyfile(STORED / "undersampling.json", "sparse/undersampling.json")
    result = burstnus.reconstruct("sparse", method="ist")
    assert result.record["settings"]["drop_points"] == {"value": 4, "source": "undersampling.json"}


def test_a_stored_checkpoint_resumes(lab):
    shutil.copyfile(STORED / "checkpoint.json", "saved.json")
    resumed, fresh = (
        burstnus.design("lines.txt", candidates=900, top=5, checkpoint=path, **DESIGN) for path in ("saved.json", None)
    )
    np.testing.assert_array_equal(resumed.top_schedules, fresh.top_schedules)
    with pytest.raises(InputError, match="over 900 candidates"):
        burstnus.design("lines.txt", candidates=20, top=5, checkpoint="saved.json", **DESIGN)


def test_the_numbers_in_a_checkpoint_mean_the_same_schedules():
    space = ScheduleSpace(40, 5)
    assert space.unrank(np.array([0, 1, 50_000])).tolist() == [[0, 1, 2, 3, 4], [0, 1, 2, 3, 5], [0, 8, 22, 24, 39]]
    assert Drawn(space, 10**12, 2, 7).schedules().tolist() == [[0, 3, 14, 16, 36], [0, 9, 20, 27, 32]]


def test_a_checkpoint_that_cannot_be_saved_later_does_not_end_the_search(lab):
    def block(*_):
        shutil.rmtree("saved", ignore_errors=True)
        Path("saved").touch()

    found = burstnus.design("lines.txt", checkpoint="saved/search.json", progress=block, **DESIGN)
    assert found.proven_best
    assert "not always saved" in found.warnings[-1]


def test_every_public_name_exists_and_results_travel_between_processes(lab):
    assert all(getattr(burstnus, name) for name in burstnus.__all__)
    result = burstnus.reconstruct("full")
    copy = pickle.loads(pickle.dumps(result))
    assert (type(copy), copy.settings["chunks"]) == (burstnus.Reconstruction, 20)
    np.testing.assert_array_equal(copy.fid, result.fid)


def test_one_value_stands_for_a_list_of_it(lab):
    design = burstnus.design("lines.txt", require=13, exclude=(4.7, 4.9), **DESIGN)
    assert (13 in design.schedule, len(design.record["problem"]["ppm"])) == (True, 3)
    scoring = burstnus.score("lines.txt", schedule=design.schedule, exclude="4.7:4.9", **GRID_FLAGS)
    assert scoring.max == pytest.approx([design.score], rel=1e-4)
    flat = burstnus.make_schedule("ers", 64, 9, sw=100, linewidth=50, constant_time=0)
    assert list(flat) == list(burstnus.make_schedule("ers", 64, 9, sw=100, linewidth=50, constant_time=[0]))
    with pytest.raises(InputError, match="`seed`"):
        burstnus.make_schedule("ers", 64, 9, seed=None)
