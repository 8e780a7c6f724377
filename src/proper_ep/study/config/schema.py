"""The keys of the configuration files. config/README.md describes them."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from proper_ep.estimators.methods import check_name, has_leaves
from proper_ep.files.model import SolveOptions, Word, as_number
from proper_ep.files.settings import Schema, as_key, validated
from proper_ep.study.config.model import Decibels, Model, SnrPer

Order = Annotated[Literal["forward", "reversed", "shuffled"], BeforeValidator(as_key)]
Reading = Annotated[
    Literal[
        "threshold_after_guard",
        "true_cavity",
        "belief_mean",
        "keep_nu",
        "absolute_variance",
        "unbiasing_belief_mean",
    ],
    BeforeValidator(as_key),
]


def checked_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,59}", name):
        raise ValueError(f"the name {name!r} must be up to 60 letters, digits, '_' and '-'")
    return name


def _typed(value: Any) -> Any:
    """Options of a user's function have no schema, so they take the type that they look like."""
    if isinstance(value, dict):
        return {key: _typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_typed(item) for item in value]
    try:
        return as_number(value) if isinstance(value, str) else value
    except ValueError:
        return {"true": True, "false": False}.get(value.lower(), value)


def _split_at_commas(value: Any) -> Any:
    return value.split(",") if isinstance(value, str) else value


Name = Annotated[str, AfterValidator(checked_name)]
Names = Annotated[list[str], BeforeValidator(_split_at_commas)]


class Estimator(Schema):
    method: Word | None = None
    function: str | None = Field(None, pattern=r"^.+\.py:\w+$")
    label: str | None = None
    options: Annotated[dict[str, Any], AfterValidator(_typed)] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.method is None) == (self.function is None):
            raise ValueError("needs either 'method' or 'function'")
        if self.method is not None:
            check_name(self.method)
            options = validated(SolveOptions, self.options, "options").given()
            if "leaves" in options and not has_leaves(self.method):
                raise ValueError("options: 'leaves' is an option of 'branching_ep'")
            self.options.clear()
            self.options.update(options)
        return self


class Config(Schema):
    seed: int = Field(ge=0)
    draws: int = Field(ge=2, le=10**7)
    shard_size: int = Field(250_000, ge=1)
    verdict_draws: int = Field(100_000, ge=2, le=10**7)
    graph_draws: int = Field(200, ge=2, le=10**5)
    precise_draws: int = Field(200, ge=2, le=10**5)
    scenarios: Names | None = Field(None, min_length=1)
    only: Names | None = Field(None, min_length=1)
    estimators: dict[Name, Estimator] = Field(min_length=1)


class Scenario(Model):
    title: str | None = None
    also_damped: float | None = Field(None, gt=0, lt=1)
    hide: Names = Field(default_factory=list)


class Variant(Schema):
    snr_db: Decibels | None = None
    snr_per: SnrPer | None = None
    order: Order = "forward"
    options: SolveOptions = SolveOptions()
    only: Names | None = None
    reading: Reading | None = None


class Series(Schema):
    """A file in config/sweeps/."""

    scenarios: Names = Field(min_length=1)
    estimators: Names = Field(min_length=1)
    variants: dict[str, Variant] = Field(min_length=1)
