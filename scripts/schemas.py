"""Write the JSON schemas of the configuration files, for editors and the workflow catalogue."""

import sys
from pathlib import Path

import yaml
from pydantic import BaseModel

from proper_ep.study.config.schema import Config, Scenario, Series

HEADER = "# Written by `make schemas`. config/README.md describes every key.\n"
DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
MODELS: dict[str, type[BaseModel]] = {"config": Config, "scenario": Scenario, "sweep": Series}

folder = Path(sys.argv[1])
folder.mkdir(exist_ok=True)
for name, model in MODELS.items():
    schema = yaml.safe_dump(DIALECT | model.model_json_schema(), sort_keys=False)
    (folder / f"{name}.schema.yaml").write_text(HEADER + schema)
