"""Small studies of a user's own, without Snakemake."""

import numpy as np
import yaml

from proper_ep.study.config.plan import read_plan
from proper_ep.study.simulate.draws import draw

SCENARIO = {
    "rows": 6,
    "unknowns": 8,
    "prior": {"type": "spike_and_slab", "density": 0.3},
    "likelihood": {"type": "gaussian"},
    "snr_db": 10,
}


def plan_of(folder, scenario=(), sweep=None, estimators="epc: {method: epc}", code="", **overrides):
    """A scenario `s`, and a sweep `w` of it. Text is written as it is, after the usual keys."""
    extra = scenario if isinstance(scenario, str) else ""
    keys = SCENARIO | ({} if extra else dict(scenario))
    keys = {key: value for key, value in keys.items() if f"\n{key}:" not in f"\n{extra}"}
    files = {
        "mine.py": f"import numpy as np\n{code}",
        "config/config.yaml": f"seed: 0\ndraws: 10\nestimators: {{{estimators}}}",
        "config/scenarios/s.yaml": yaml.safe_dump(keys) + extra,
    }
    if sweep:
        names = list(yaml.safe_load(f"{{{estimators}}}"))
        files["config/sweeps/w.yaml"] = f"scenarios: [s]\nestimators: {names}\n{sweep}"
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return read_plan(folder / "config", overrides)


def draws_of(case, start=0, stop=10):
    return draw(0, case.scenario, case.model, start, stop, case.page_rows)


def noise_of(draws):
    return draws.y - np.einsum("rnk,rk->rn", draws.A, draws.x)
