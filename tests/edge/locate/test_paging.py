"""A model whose weights stay on the disk until a fault needs them."""

import gc
import resource
import shutil
from pathlib import Path

import numpy as np
import pytest

from hifloc.edge.locate.model import BUNDLED_MODEL, load_to_run
from hifloc.edge.service.reload import models_of
from hifloc.edge.service.site import FeederSite, Site
from support import atp_frames, named, watch

RELEASED = sorted((Path(__file__).parents[2] / "releases").glob("*/*.onnx"))


def mapped_weights():
    gc.collect()
    lines = Path("/proc/self/maps").read_text().splitlines()
    return {line.split(maxsplit=5)[5] for line in lines if "/weights" in line}


def assert_scores_alike(paged, held):
    columns = held._session.get_inputs()[0].shape[1]
    features = np.random.default_rng(0).standard_normal((3, columns))
    for expert in range(len(held.card.experts)):
        for ours, theirs in zip(
            paged.run(expert, features), held.run(expert, features), strict=True
        ):
            np.testing.assert_allclose(ours, theirs, atol=1e-4 * np.abs(theirs).max())


@pytest.mark.parametrize("path", [BUNDLED_MODEL, *RELEASED], ids=lambda path: path.name)
def test_it_scores_as_one_in_memory(path):
    assert_scores_alike(load_to_run(path, False, is_paged=True), load_to_run(path, False))


def test_a_site_of_many_models_locates_after_their_files_are_overwritten(tmp_path, data):
    paths = [Path(shutil.copy(BUNDLED_MODEL, tmp_path / f"{k}.onnx")) for k in range(7)]
    feeders = tuple(FeederSite(name=path.stem, model=path) for path in paths)
    before = mapped_weights()
    models = models_of(Site("north", 20_000, None, feeders))
    copies = mapped_weights() - before
    assert len(copies) == 7
    assert all(each.endswith("(deleted)") for each in copies)
    paths[0].write_bytes(b"")
    (alarm,) = named(watch(atp_frames("82"), 20_000, models[0]), "alarm")
    assert alarm["bus"] == "82"
    del models
    assert mapped_weights() == before


@pytest.mark.parametrize("room_bytes", [0, 1_000_000, 3_900_000])
def test_with_no_room_on_the_disk_it_is_held_in_memory(room_bytes, bundled):
    before, limits = mapped_weights(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, limits[1]))
    try:
        model = load_to_run(BUNDLED_MODEL, False, is_paged=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert mapped_weights() == before
    assert_scores_alike(model, bundled)
