"""The index sets against the tables of the thesis."""

import pytest
from known_values import CLUB_STAFFS, CROSS_TRAINING, YFXX, headcounts, model
from pytest import approx

import maintop_pyomo as mt

# Table 2.1: the machines at stations 0 to 4, and for each j the losing station and the activity.
TABLE_2_1 = [
    ("20000", {2: "00", 3: "00", 4: "00", 5: "00"}),
    ("11000", {1: "11", 6: "00", 7: "00", 8: "00", 9: "00"}),
    ("10100", {2: "22", 7: "00", 10: "00", 11: "00", 12: "00"}),
    ("10010", {2: "33", 8: "00", 11: "00", 13: "00", 14: "00"}),
    ("10001", {3: "43", 4: "42", 9: "00", 12: "00", 14: "00", 15: "00"}),
    ("02000", {2: "11"}),
    ("01100", {3: "11", 6: "22"}),
    ("01010", {4: "11", 6: "33"}),
    ("01001", {5: "11", 7: "43", 8: "42"}),
    ("00200", {7: "22"}),
    ("00110", {7: "33", 8: "22"}),
    ("00101", {9: "22", 10: "43", 11: "42"}),
    ("00020", {8: "33"}),
    ("00011", {9: "33", 11: "43", 13: "42"}),
    ("00002", {12: "43", 14: "42"}),
]
# Table 2.5: D_gi for g = 1 to 5, in the states where some structure lacks decision 1.
TABLE_2_5 = {
    5: "1 1 23 1 1",
    6: "1 2 1 2 1",
    9: "1 1 23 1 235",
    10: "2 1 1 1 1",
    11: "1 1 23 1 1",
    12: "25 1 36 235 235",
    13: "2 2 2 2 2",
    14: "35 35 467 35 35",
    15: "5 4 67 57 57",
}
# Table 3.2: Q_y, L_y, V_y and c_y.
TABLE_3_2 = [
    ("19", 90, 0, 20_934),
    ("24", 100, 5_000, 21_637),
    ("3", 120, 10_000, 22_679),
    ("5", 120, 5_000, 22_302),
    ("6", 95, 10_000, 21_851),
    ("7", 90, 0, 20_934),
    ("8", 90, 0, 20_934),
    ("36", 180, 10_000, 24_799),
    ("58", 150, 5_000, 23_338),
    ("578", 200, 5_000, 25_174),
    ("1249", 150, 5_000, 23_338),
    ("1245789", 270, 12_000, 28_531),
    ("123456789", 360, 15_000, 32_924),
]


@pytest.fixture(scope="module")
def club():
    return mt.generate(model("flying_club"))


def test_the_stations_of_figure_2_1(club):
    stations = club.stations
    assert list(stations.index) == [1, 2, 3, 4]
    assert list(stations["pending"].map(len)) == [1, 2, 2, 3]
    eligible = [("turnaround",), ("airframe",), ("engine",), ("airframe", "engine")]
    assert list(stations["eligible"]) == eligible
    assert list(stations["routing"]) == approx([0.5263, 0.1404, 0.1880, 0.1454], abs=5e-5)
    assert list(stations["rates"]) == [(1,), (0.25,), (0.5,), (0.25, 0.5)]
    assert club.moved_probability == 0


def test_table_2_1(club):
    counts = club.states[["operating", "n1", "n2", "n3", "n4"]].astype(str).agg("".join, axis=1)
    assert list(counts) == [state for state, _ in TABLE_2_1]
    activity = {"turnaround": 1, "airframe": 2, "engine": 3}
    found = {
        place: f"{row.station}{activity.get(row.task, 0)}"
        for place, row in club.transitions.iterrows()
    }
    assert found == {
        (i, j): entry for i, (_, row) in enumerate(TABLE_2_1, 1) for j, entry in row.items()
    }
    assert club.transitions.loc[(1, 2), "rate"] == approx(2 * 0.5 * 0.5 / 0.95)
    assert club.states.loc[4, "description"] == "1 operating, 1 needing turnaround+engine"


def test_table_2_3(club):
    table = club.structures
    assert list(table[list(club.problem.specialties)].itertuples(False, None)) == CLUB_STAFFS
    assert list(table["strategy"]) == [1, 1, 2, 2, 3]
    assert list(table["cost"]) == [90, 100, 80, 100, 99]
    assert list(club.strategies["structures"]) == [2, 2, 1]
    # The thesis prints 24 for structure 3, but its own Table 2.5 implies 96.
    assert list(club.policy_counts) == [4, 2, 96, 12, 36]


def test_table_2_5(club):
    for state, row in club.decision_sets.iterrows():
        found = " ".join("".join(map(str, decisions)) for decisions in row)
        assert found == TABLE_2_5.get(state, "1 1 1 1 1"), state
    assert club.decision_sets.shape == (15, 5)
    assert club.decisions.loc[(5, 15, 7), "assignment"] == (
        "2 generalist on airframe (2 machines needing turnaround+airframe+engine)"
    )


def test_the_reduction_of_section_2_4():
    sets = mt.generate(model("flying_club").with_values(max_states=10))
    assert list(sets.stations["routing"]) == approx([0.5263, 0.2373, 0.2364], abs=5e-5)
    # The worked equations of section 2.4, without their rounding, which gives .2200 and .4400.
    _, q2, q3, q4 = mt.generate(model("flying_club")).stations["routing"]
    airframe = (q2 + q4 * 2 / 3) / (q2 * 4 + q4 * 2 / 3 * (4 + 4 / 3))
    engine = (q3 + q4 / 3) / (q3 * 2 + q4 / 3 * (2 + 4 / 3))
    assert [rate for (rate,) in sets.stations["rates"]] == approx([1, airframe, engine], rel=1e-12)
    assert (len(sets.states), sets.moved_probability) == (10, approx(0.1454, abs=5e-5))


def test_the_yfxx_network_and_table_3_3():
    sets = mt.generate(model("yfxx"))
    assert (sets.network.full_stations, sets.network.full_states) == (129, 374_660)
    assert (len(sets.stations), len(sets.states), len(sets.strategies)) == (12, 455, 15)
    # Figure 3.1, but for its .0173 and .0058 at stations 7 and 11.
    routing = [0, 0.7762, 0.0787, 0.0304, 0.0284, 0.0262, 0.0172, 0.0137, 0.0113, 0.0063]
    assert list(sets.stations["routing"]) == approx([*routing, 0.0059, 0.0059], abs=5e-5)
    assert sets.moved_probability == approx(0.0251, abs=5e-5)  # printed as "less than 2.5%"
    found = {s.cost: s.staff for s in sets.candidates}
    assert found == {cost: staff for staff, cost, _ in YFXX}


def test_the_cost_model_gives_table_3_2():
    derived, printed = model("yfxx_cost_model"), model("yfxx")
    assert derived.tasks == printed.tasks
    assert list(derived.specialties) == list(printed.specialties)
    for (name, specialty), row in zip(derived.specialties.items(), TABLE_3_2, strict=True):
        tasks = "".join(
            str(m) for m, task in enumerate(derived.tasks, 1) if task in specialty.tasks
        )
        assert (tasks, specialty.training_days, specialty.bonus or 0, printed.cost_of(name)) == row
        assert specialty.cost is None and specialty.tasks == printed.specialties[name].tasks
        assert derived.cost_of(name) == approx(printed.cost_of(name), abs=1)
    staffs = [[s.staff for s in mt.generate(p).candidates] for p in (derived, printed)]
    assert staffs[0] == staffs[1]


def test_the_structures_of_table_4_1():
    problem = model("flying_club_cross_training")
    found = [headcounts(problem, staff) for staff in mt.generate(problem).structures["staff"]]
    assert sorted(found) == sorted(CROSS_TRAINING)


def test_the_ten_routing_probabilities_of_section_4_2():
    routing = mt.generate(model("flying_club_formations")).routing
    pairs = routing[routing["size"] == 2].set_index("stations")["probability"].to_dict()
    printed = {
        (1, 1): 0.3571, (1, 2): 0.1190, (1, 3): 0.1553, (1, 4): 0.0641, (2, 2): 0.0238,
        (2, 3): 0.0641, (2, 4): 0.0500, (3, 3): 0.0431, (3, 4): 0.0704, (4, 4): 0.0532,
    }  # fmt: skip
    assert pairs == approx(printed, abs=1e-4)
    # The thesis's .0641 comes from subtracting rounded figures.
    exact = 2 * (0.5 / 0.95 - 0.5 / 1.2 - 0.5 / 1.15 + 0.5 / 1.4)
    assert (pairs[1, 4], pairs[2, 3]) == approx((exact, exact), abs=1e-15)


@pytest.mark.parametrize(
    ("name", "bounding", "concurrent"),
    [("flying_club", (15, 35), (71, 95)), ("yfxx", (455, 1_963), (4_995, 8_418))],
)
def test_the_sizes_of_the_lps(name, bounding, concurrent):
    lp = mt.inspect(model(name))["lp"]
    assert not lp["estimated"]
    for method, key, size in (
        ("sequential", "bounding", bounding),
        ("concurrent", "concurrent", concurrent),
    ):
        built = mt.solve(model(name), method, "speed").lp
        assert (built["rows"], built["columns"]) == size == (lp[key]["rows"], lp[key]["columns"])
