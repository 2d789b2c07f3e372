import os

import pytest

from netinspect_dist.game import InputError
from netinspect_dist.sweeps import compose


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    names = (
        "models/b.inp models/a,1.inp models/a_old.inp models/x/c.inp models/~$d.inp ky5.inp grids/n/buses.csv"
    )
    for name in (*names.split(), "Zoë's (2024)/z7.inp"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    monkeypatch.chdir(tmp_path)


def networks(text):
    return [
        name.replace(os.sep, "/") for grid in compose([f"network={text}"]).grids for name in grid["network"]
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("glob(models/*.inp)", ["models/a,1.inp", "models/a_old.inp", "models/b.inp"]),
        ("glob(models/**/*.inp,exclude=a*)", ["models/b.inp", "models/x/c.inp"]),
        ("glob([ky5,*.inp])", ["ky5", "ky5.inp"]),
        ("glob(ky5*)", ["ky5"]),
        ("glob(Zoë's (2024)/z[0-9].inp)", ["Zoë's (2024)/z7.inp"]),
        ("glob('models/a,*')", ["models/a,1.inp"]),
        ("glob(grids/*)", ["grids/n"]),
        ("glob(ieee1*)", ["ieee118", "ieee14"]),
    ],
)
def test_patterns(text, expected):
    assert networks(text) == expected


def test_a_star_leaves_out_the_grids_which_have_no_lengths():
    assert "Net3" in networks("glob(*)") and "ieee14" not in networks("glob(*)")


def test_a_pattern_that_matches_nothing():
    with pytest.raises(InputError, match=r"no benchmark and no file matches model/\*.inp"):
        networks("glob(model/*.inp)")
