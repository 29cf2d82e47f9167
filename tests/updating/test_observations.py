"""Reading the section `observations`."""

import numpy as np
import pytest

import studyrunner

CLAY = {
    "thickness": 6,
    "unit_weight": 16,
    "compression_ratio": 0.2,
    "consolidation_coefficient": {"distribution": "lognormal", "mean": 3, "cov": 0.4},
}
PLATE = {"model": "fill", "output": "history", "std": "5 mm"}
IN_TABLE = {**PLATE, "data": "plate.csv", "at": "when", "value": "s"}


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(*observations, table="", **model):
        (tmp_path / "plate.csv").write_text(table)
        fill = {"method": "consolidation", "loads": [{"shape": "uniform", "pressure": 40}], **model}
        return studyrunner.load_study(
            {"ground": {"layers": [CLAY]}, "models": {"fill": fill}, "observations": observations}
        )

    return load


def days(study):
    return list(study.observations.series[0].places[:, 0] * 365.25)


@pytest.mark.parametrize(
    "dates",
    [
        ("2024-02-03", "2024-03-14 12:00"),
        ("3.2.2024", "14.3.2024 12:00"),
        ("2/3/2024", "3/14/2024 12:00:00"),
        ("3 Feb 2024", "March 14 2024 12:00"),
    ],
)
def test_dates_count_from_the_origin(load, dates):
    study = load(IN_TABLE | {"origin": "2024-02-01"}, table="when,s [m]\n{},0.01\n{},0.02\n".format(*dates))
    assert days(study) == pytest.approx([2, 42.5])
    assert list(study.observations.series[0].values) == [10, 20]


def test_a_table_without_a_header(load):
    table = "P1,10/30/2014,0.000\nP1,11/5/2014,\nP1,11/13/2014,0.067\nP2,11/14/2014,0.5\nP1,12/18/2014,0.1\n"
    more = {"at": 2, "value": 3, "unit": "m", "origin": "2014-10-30", "until": "20 day", "where": {"1": "P1"}}
    study = load(IN_TABLE | more, table=table)
    assert days(study) == pytest.approx([0, 14])
    assert list(study.observations.series[0].values) == [0, 67]


def test_a_column_called_day_holds_days_and_another_is_doubted(load):
    study = load(IN_TABLE | {"at": "day"}, table="day,s\n7,1\n", time=1)
    assert days(study) == pytest.approx([7])
    assert not study.warnings
    assert [each.code for each in load(IN_TABLE, table="when,s\n7,1\n", time=1).warnings] == ["bare_number"]


def test_a_model_without_times_is_evaluated_at_the_readings(load):
    study = load(PLATE | {"at": 2, "value": 1}, PLATE | {"at": "6 month", "value": 1})
    operator = study.observations.series[0].operators["fill"]
    [name] = study.uncertain
    runs = operator.variant.evaluate({name: np.array([0.3])}, 1)
    history = runs.outputs["history"][0, list(operator.entries)]
    final = study.models[0].evaluate({name: np.array([0.3])}, 1).outputs["settlement"][0]
    # Early on, Terzaghi's degree of consolidation is √(4·Tv/π).
    assert history / final == pytest.approx(np.sqrt(4 * 0.3 * np.array([2, 0.5]) / 3**2 / np.pi), rel=1e-4)


def test_many_readings_need_a_word_on_their_correlation(load):
    table = "when [day],s\n" + "".join(f"{day},{day}\n" for day in range(1, 41))
    assert [each.code for each in load(IN_TABLE, table=table).warnings] == ["independent_readings"]
    assert not load(IN_TABLE | {"correlation_length": 0}, table=table).warnings


@pytest.mark.parametrize(
    ("change", "table", "message"),
    [
        ({"origin": "2024-01-01"}, "2/3/2024,1\n4/5/2024,2", "could be 2024-03-02 or 2024-02-03"),
        ({"origin": "2024-01-01"}, "2/13/2024,1\n14/5/2024,2", "plate.csv:3: .* another order"),
        ({"origin": "2024-01-01"}, "2/13/24,1", "four digits"),
        ({"origin": "1/2/2024"}, "2024-03-01,1", "could be"),
        ({"origin": "2024-04-01"}, "2024-03-01,1", "before the model's time 0"),
        ({}, "2024-03-01,1", "origin"),
        ({"correlation_length": 1}, "1,1\n1,2", "same `at`"),
        ({"std": 0}, "1,1", "above 0"),
        ({"std": "5 kPa"}, "1,1", "must be a length"),
        ({"std": {"distribution": "normal", "mean": 1, "std": 1}}, "1,1", "lognormal"),
        ({"model": "fil"}, "1,1", "did you mean 'fill'"),
        ({"output": "settlement"}, "1,1", "remove `at`"),
        ({"value": "t"}, "1.5,1.5", "no column"),
    ],
)
def test_bad_readings_are_refused(load, change, table, message):
    with pytest.raises(studyrunner.InputError, match=message):
        load(IN_TABLE | change, table=f"when,s\n{table}\n")
