"""`proper-ep fit`, on a table with the usual untidiness."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import proper_ep as pe
from proper_ep.cli import app


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    dose, group = (
        rng.normal(50, 10, 120).round(2),
        rng.choice(["a", "b", "$c_{"], 120, p=[0.2, 0.5, 0.3]),
    )
    cost = 7 + 0.2 * dose + 3 * (group == "a") + rng.normal(0, 0.1, 120)
    columns = {"patient_id": rng.permutation(120) + 500, "name": [f"n{i}" for i in range(120)]}
    return pd.DataFrame(columns | {"dose": dose, "group": group, "cost": cost}).astype(object)


@pytest.fixture
def fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(table, *arguments, new=None):
        table.to_csv("data.csv", index=False)
        if new:
            (tmp_path / "new.csv").write_text(new)
        arguments = [
            "fit",
            "data.csv",
            "--target",
            "cost",
            *arguments,
            *["--predict", "new.csv"] * bool(new),
        ]
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        return pd.read_csv(io.StringIO(result.stdout), skip_blank_lines=False), result.stderr

    return run


def test_a_regression_with_categories_identifiers_and_gaps(fit, table, tmp_path):
    table.loc[:4, "dose"] = ["", "NA", "NaN", "#N/A", "?"]
    found, notes = fit(table, "--plot", "plot.svg")
    assert found.columns.tolist() == ["name", "mean", "sd", "inclusion"]
    assert found.name.tolist() == ["intercept", "dose", "group=$c_{", "group=a"]
    assert (abs(found["mean"] - [7, 0.2, 0, 3]) < 3.5 * found.sd).all() and found.sd.max() < 0.1
    for note in (
        "regression",
        "5 of 120 rows",
        "baseline is 'b'",
        "left out: 'patient_id': identifies",
        "left out: 'name': identifies",
        "number: 'dose'",
    ):
        assert note in notes
    assert "group=$c_{" in (tmp_path / "plot.svg").read_text()


def test_predictions_match_columns_by_name_and_keep_every_row(fit, table):
    found, notes = fit(table, new="other,GROUP,dose\nx,a,40\ny,b,\nz,B,60\n")
    assert_allclose(found, [[18, 0.1], [np.nan] * 2, [19, 0.1]], atol=0.05)
    assert "left blank 1 of 3 rows" in notes
    assert_allclose(fit(table, "--use", "dose", new="dose\n50\n")[0]["mean"], 17.6, atol=0.4)


def test_a_classification(fit, table):
    table["cost"] = np.where(table.dose > 50, "high", "fair")
    found, notes = fit(table, "--drop", "group", new="dose\n30\n70\n")
    assert "classification" in notes and "P('high')" in notes
    assert_allclose(found.probability, [0, 1], atol=0.01)


def test_robust_noise_names_the_rows(fit, table):
    table.loc[8, "dose"] *= 10
    found, notes = fit(table, "--noise", "robust")
    assert "distrusts 2 of the rows: 10, 68" in notes  # the noise of row 68 happens to be 3.8 sd
    assert abs(found["mean"][1] - 0.2) < 0.01


def test_faults_name_their_place(fit, table):
    with pytest.raises(
        ValueError, match=r"new.csv: row 2, column 'group': 'd' is a category that was not"
    ):
        fit(table, new="dose,group\n1,d\n")
    with pytest.raises(ValueError, match="--drop: unknown column 'dosis'; did you mean 'dose'"):
        fit(table, "--drop", "dosis")
    with pytest.raises(ValueError, match="must hold numbers or two labels"):
        fit(table.assign(cost=table.group))
    table.loc[8, "dose"] = "high"
    with pytest.raises(ValueError, match="row 10, column 'dose': 'high' is not a finite number"):
        fit(table)


def test_options_overrule_the_reading(fit, table):
    table["cost"] = np.where(table.dose > 50, "high", "fair")
    table["group"] = [1, 1, 2, 3] * 30
    table.loc[:4, "dose"] = -999
    options = ["--categorical", "group", "--missing", "-999", "--positive", "fair"]
    found, notes = fit(table, *options)
    assert found.name.tolist() == ["intercept", "dose", "group=2", "group=3"]
    assert "P('fair'): 115 rows" in notes and found["mean"][1] < 0


def test_a_new_date_extends_the_trend(fit, table):
    table["day"] = pd.date_range("2023-01-01", periods=120).strftime("%d.%m.%Y")
    table["cost"] += 0.1 * np.arange(120)
    found, _ = fit(table, new="dose;group;day\n50;b;01.06.2023\n")
    assert_allclose(found["mean"], 17 + 15.1, atol=0.1)


def test_the_seed_reaches_the_estimator_and_its_warning_the_user(fit, table, monkeypatch):
    fit_quietly = pe.BayesianRegressor.fit

    def fit_and_warn(model, X, y):
        warnings.warn(f"seed {model.random_state} is doubtful", pe.ConvergenceWarning, stacklevel=1)
        return fit_quietly(model, X, y)

    monkeypatch.setattr(pe.BayesianRegressor, "fit", fit_and_warn)
    assert "warning: seed 7 is doubtful\n" in fit(table, "--seed", "7")[1]


def test_gaps_that_together_cost_most_rows_get_a_warning(fit, table):
    table.loc[:39, "dose"] = ""
    table.loc[40:79, "group"] = ""
    assert "warning: missing values cost most of the rows" in fit(table)[1]
