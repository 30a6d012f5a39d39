"""Problems from and to DataFrames."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from maintop_pyomo.errors import InputError
from maintop_pyomo.files.formats import load
from maintop_pyomo.problem.schema import Problem

MODELS = Path(__file__).parents[2] / "models"
CLUB = load(MODELS / "flying_club.toml")


@pytest.mark.parametrize("options", [{}, {"index_col": "name"}, {"dtype": str}])
@pytest.mark.parametrize("nullable", [False, True])
def test_tables_as_pandas_reads_them(options, nullable):
    frames = [
        pd.read_csv(MODELS / f"flying_club_tables/{table}.csv", **options)
        for table in ("tasks", "specialties")
    ]
    if nullable:
        frames = [frame.convert_dtypes() for frame in frames]
    assert Problem.from_frames(*frames, **CLUB.settings()) == CLUB


def test_cells_may_hold_lists_arrays_sets_and_dicts():
    tasks = pd.DataFrame(
        {"Mean time": [2, 4], "crew": [np.nan, 2.0], "after": [np.array(["b"]), []]}, ["a", "b"]
    )
    staff = pd.DataFrame([{"name": "all", "cost": 1, "tasks": {"b", "a"}, "rates": {"a": 3}}])
    problem = Problem.from_frames(tasks, staff, machines=1, budget=2, operation={"rate": 1})
    assert problem.to_dict()["tasks"] == {
        "a": {"mean_time": 2, "after": ["b"]},
        "b": {"mean_time": 4, "crew": 2},
    }
    assert problem.to_dict()["specialties"] == {
        "all": {"cost": 1, "tasks": ["a", "b"], "rates": {"a": 3}}
    }


def test_edited_frames_give_the_edited_problem():
    tasks, specialties = CLUB.to_frames()
    tasks.loc["engine", "rate"] = 0.6
    edited = Problem.from_frames(tasks, specialties, **CLUB.settings())
    assert edited == CLUB.with_values({"tasks.engine.rate": 0.6})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.reset_index(drop=True), "give the names in a column called name"),
        (lambda t: t.rename(columns={"crew": "crow"}), "'crow' of tasks; did you mean 'crew'"),
        (lambda t: t.assign(rate=[1, -1, 1]), "position 1: tasks.airframe.rate: must be greater"),
        (lambda t: pd.concat([t, t]), "position 3: tasks.turnaround: is given twice"),
        (lambda t: t.assign(rate=pd.Timedelta(hours=1)), "rate: holds the date or time"),
        (lambda t: t.to_dict(), "tasks must be a DataFrame, not a dict"),
        (lambda t: None, "tasks: is missing"),
    ],
)
def test_fault_names_its_place(change, message):
    tasks, specialties = CLUB.to_frames()
    with pytest.raises(InputError, match=message):
        Problem.from_frames(change(tasks), specialties, **CLUB.settings())
