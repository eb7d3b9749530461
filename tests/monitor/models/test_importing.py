"""Modules beside the model file."""

import os
import sys

import pytest

from monitor.assets.loading import load_asset
from monitor.errors import AssetError


def sag(asset):
    return asset.sensors["sag"].source.function({}, 1, ["sag"])["sag"][0]


@pytest.mark.parametrize(
    "model",
    [
        "import helper\ndef sag(): return helper.K",
        "from helper import *\ndef sag(): return K",
        "def sag():\n    import helper\n    return helper.K",
        "from . import helper\ndef sag(): return helper.K",
        "import parts.deck\ndef sag(): return parts.deck.K",
        "from parts import deck\ndef sag(): return deck.K",
    ],
)
def test_each_asset_sees_and_fingerprints_its_own_modules(beam, model):
    first, second = (
        load_asset(
            beam(model=model, files={"helper.py": f"K = {k}", "parts/deck.py": "from helper import K"})
        )
        for k in (1, 2)
    )
    assert (sag(first), sag(second)) == (1, 2)
    assert first.fingerprint != second.fingerprint
    assert "helper" not in sys.modules


def test_an_edit_is_seen_even_with_the_same_size_and_time(beam):
    folder = beam(model="from helper import K\ndef sag(): return K", files={"helper.py": "K = 1"})
    before, stat = load_asset(folder), (folder / "helper.py").stat()
    (folder / "helper.py").write_text("K = 2")
    os.utime(folder / "helper.py", ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert (sag(before), sag(load_asset(folder))) == (1, 2)
    assert not list(folder.rglob("*.pyc"))


def test_a_data_folder_does_not_hide_an_installed_package(beam):
    folder = beam(model="def sag(): return np.sqrt(4)", files={"numpy/notes.txt": ""})
    assert sag(load_asset(folder)) == 2


def test_dataclasses_and_pickling_work_in_a_model(beam):
    model = "import dataclasses, pickle\n@dataclasses.dataclass\nclass Deck:\n    k: 'float'\n"
    assert sag(load_asset(beam(model=model + "def sag(): return pickle.loads(pickle.dumps(Deck(3))).k"))) == 3


def test_a_fault_in_a_module_points_into_it(beam):
    files = {"helper.py": "def solve():\n    raise RuntimeError('diverged')"}
    asset = load_asset(beam(model="from helper import solve\ndef sag(): return solve()", files=files))
    with pytest.raises(
        AssetError, match=r"helper\.py, line 2, in `solve`: `sag` raised RuntimeError: diverged"
    ):
        sag(asset)
