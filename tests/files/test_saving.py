"""Saving and converting lose nothing, and never spoil a good file."""

import errno
from pathlib import Path

import pytest

from maintop_pyomo.errors import InputError
from maintop_pyomo.files.formats import convert, load, save

MODELS = Path(__file__).parents[2] / "models"
CLUB = load(MODELS / "flying_club.toml")


@pytest.mark.parametrize("suffix", [".toml", ".xlsx"])
@pytest.mark.parametrize("model", sorted(MODELS.glob("*.toml")), ids=lambda path: path.stem)
def test_bundled_models_convert_exactly(tmp_path, model, suffix):
    assert convert(model, tmp_path / f"a{suffix}") == []
    assert load(tmp_path / f"a{suffix}") == load(model)


def test_dat_keeps_the_mathematics_and_says_what_was_renamed(tmp_path):
    notes = convert(MODELS / "flying_club.toml", tmp_path / "a.dat", {"operation.mean_time": 2})
    assert load(tmp_path / "a.dat") == load(MODELS / "MAINTOP.DAT")
    assert "Tasks are numbered: 1 = turnaround, 2 = airframe, 3 = engine." in notes
    assert "Mean times are written as rates." in notes


@pytest.mark.parametrize(
    ("model", "changes", "lost"),
    [
        ("yfxx", {}, "max_states"),
        ("yfxx_open_specialties", {}, "open_specialties"),
        ("wind_farm", {}, "tasks.electrical_minor.stops_operation"),
        ("flying_club_formations", {}, "operation.formations"),
        ("flying_club_cross_training", {}, "cross_training, specialties.airframe_plus.assists"),
        ("flying_club", {"time_unit": "day"}, "time_unit = 'day'"),
        ("flying_club", {"specialties.repair.rates.engine": 1}, "specialties.repair.rates"),
    ],
)
def test_dat_refuses_what_it_would_lose(tmp_path, model, changes, lost):
    with pytest.raises(InputError, match=f"cannot hold .*{lost}"):
        convert(MODELS / f"{model}.toml", tmp_path / "a.dat", changes)
    assert not list(tmp_path.iterdir())


def test_convert_keeps_its_source(tmp_path):
    save(CLUB, tmp_path / "a.toml")
    with pytest.raises(InputError, match="is the source"):
        convert(tmp_path / "a.toml", tmp_path / "a.toml", {"budget": 1})
    assert load(tmp_path / "a.toml") == CLUB


def test_unknown_suffix(tmp_path):
    with pytest.raises(InputError, match=r"ends in \.toml, \.xlsx or \.dat"):
        save(CLUB, tmp_path / "a.json")


@pytest.mark.parametrize("suffix", [".toml", ".xlsx", ".dat"])
@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_failed_write_leaves_the_old_file(tmp_path, monkeypatch, suffix, fault, raised):
    path = tmp_path / f"a{suffix}"
    path.write_bytes(b"old")
    write_bytes = Path.write_bytes

    def write_half(self, content):
        write_bytes(self, content[: len(content) // 2])
        raise fault

    monkeypatch.setattr(Path, "write_bytes", write_half)
    with pytest.raises(raised):
        save(CLUB, path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == {path: b"old"}
