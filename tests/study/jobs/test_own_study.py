"""The study of docs/own-experiments.md, with few draws, in a folder of its own."""

import doctest
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pipelines import SCENARIO, configure, planned, snakemake
from studies import plan_of
from truth import ROOT, quietly
from typer.testing import CliRunner

import proper_ep as pe
from proper_ep.cli import app

pytestmark = pytest.mark.slow
PAGE = (ROOT / "docs/own-experiments.md").read_text()
SETTINGS = "--config", "draws=8", "seed=5"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    parent = tmp_path_factory.mktemp("my paper")
    for name, text in re.findall(r"`(study/\S+)`\n\n```\w+\n(.*?)```", PAGE, re.S):
        (parent / name).parent.mkdir(parents=True, exist_ok=True)
        (parent / name).write_text(text)
    snakemake(parent / "study", *SETTINGS)
    return parent / "study"


def test_it_gives_the_files_that_the_page_names(study):
    listed = PAGE[PAGE.index("| in `study/`") :].split("\n\n")[0].splitlines()[2:]
    for row in listed:
        first, *others = re.findall(r"`(.*?)`", row.split("|")[1])
        for name in (first, *others):
            assert next(study.rglob(name)).stat().st_size, name
    assert r"Lasso ($\ell_1$) & $" in (study / "paper/tables/cs.tex").read_text()
    times = pd.read_csv(study / "results/times.csv")
    assert times.seconds.gt(0).all() and len(times) == 5 + 25 + 60 + 10


def test_its_tables(study):
    table = pd.read_csv(study / "paper/tables/conditioning.csv")
    theory = table.groupby("matrix.condition").theory_db.first()
    point = pe.load_draw(study, "conditioning", 0, "condition 1000")
    predicted = pe.state_evolution(point.A, point.prior, point.likelihood)
    assert theory[1000] == pytest.approx(10 * np.log10(predicted / 0.2), abs=1e-3)
    own = pd.read_csv(study / "paper/tables/cs.csv").set_index("estimator")
    assert_array_equal(table[table["matrix.condition"] == 100].median_db, own.median_db)
    assert own.loc["lasso", ["converged", "met_guard", "mean_sweeps", "coverage"]].isna().all()
    distinct = pd.read_csv(study / "paper/tables/penalty.csv").groupby("estimator").median_db
    assert distinct.nunique().to_dict() == {"lasso": 5, "mine": 1}


@pytest.mark.parametrize(("name", "point"), [("cs", None), ("conditioning", "condition 10")])
def test_a_loaded_draw_gives_the_run_s_score_to_the_bit(study, name, point):
    draw = pe.load_draw(study, name, 3, point)
    mean = quietly(draw.A, draw.y, draw.prior, draw.likelihood, "epc", damping=0.5).mean
    scores = pd.read_parquet(study / f"results/{name}/nmse.parquet")
    scores = scores[scores.variant == point] if point else scores
    (stored,) = scores.query("estimator == 'epc' and draw == 3").nmse_truth
    assert ((mean - draw.x) ** 2).sum() / (draw.x**2).sum() == stored


def test_the_page_s_ways_to_look_at_a_draw(study, monkeypatch):
    monkeypatch.chdir(study.parent)
    example = re.search(r"```pycon\n(.*?)```", PAGE, re.S)[1]
    test = doctest.DocTestParser().get_doctest(example, {}, "page", None, 0)
    assert doctest.DocTestRunner().run(test) == (0, 4)

    result = CliRunner().invoke(app, re.search(r"proper-ep (inspect .*)", PAGE)[1].split())
    assert result.exit_code == 0 and (study / "results/cs/draw_7.png").stat().st_size
    draw = pe.load_draw(study, "cs", 7)
    ending, by_sweep, _ = re.findall(r"^epc +(.*)", result.stdout, re.M)
    shown = [float(cell) for cell in by_sweep.split() if "(" not in cell]
    for sweeps, decibels in ((2, shown[1]), (100, float(ending.split()[0]))):
        problem = draw.A, draw.y, draw.prior, draw.likelihood
        mean = quietly(*problem, "epc", damping=0.5, max_sweeps=sweeps).mean
        error = ((mean - draw.x) ** 2).sum() / (draw.x**2).sum()
        assert decibels == pytest.approx(10 * np.log10(error), abs=0.051)


def test_an_edit_of_the_user_s_file_reruns_only_its_estimators(study, tmp_path):
    folder = shutil.copytree(study, tmp_path / "copy")
    (folder / "mine.py").write_text((folder / "mine.py").read_text() + "# edited")
    log = snakemake(folder, "--dry-run", *SETTINGS)
    assert set(re.findall(r"output: results/\w+/(?:estimates/)?(\w+)/", log)) == {"mine", "lasso"}


def test_a_data_file_is_watched(tmp_path):
    np.save(tmp_path / "x.npy", np.arange(16).reshape(2, 8))
    plan_of(tmp_path, {"signal": {"path": "x.npy"}})
    before = pe.load_draw(tmp_path, "s", 1)
    target = "results/s/draws/0-10.npz"
    snakemake(tmp_path, target)
    assert_array_equal(pe.load_draw(tmp_path, "s", 1).y, before.y)
    np.save(tmp_path / "x.npy", np.ones((2, 8)))
    assert planned(tmp_path, target) == {"draws"}
    with pytest.raises(ValueError, match="has changed since the run"):
        pe.load_draw(tmp_path, "s", 1)


def test_load_draw_says_what_is_wrong(study, tmp_path):
    for arguments, message in [
        ((tmp_path, "cs", 0), "no config/"),
        ((study, "sc", 0), "unknown scenario 'sc'"),
        ((study, "cs", -1), "at least 0"),
        ((study, "phase", 0), "name one of its points: 'rows 16, density 0.1'"),
    ]:
        with pytest.raises(ValueError, match=message):
            pe.load_draw(*arguments)


def test_a_study_of_sweeps_alone(tmp_path):
    configure(tmp_path)
    (tmp_path / "config/scenarios/tiny.yaml").write_text(SCENARIO + "sweeps_only: yes\n")
    with pytest.raises(ValueError, match=r"nothing to run.*no sweep runs on it"):
        pe.load_draw(tmp_path, "tiny", 0)
    (tmp_path / "config/sweeps").mkdir()
    (tmp_path / "config/sweeps/few.yaml").write_text(
        "{scenarios: tiny, estimators: epc, draws: 5, portable: true, vary: {rows: [2, 3]}}"
    )
    snakemake(tmp_path)
    assert pd.read_csv(tmp_path / "paper/tables/few.csv").draws.tolist() == [5, 5]
    assert not list(tmp_path.glob("**/tiny*.p*"))
    with pytest.raises(ValueError, match="only sweeps run on 'tiny'; name one: few"):
        pe.load_draw(tmp_path, "tiny", 0)
