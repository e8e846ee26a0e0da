"""What the defaults cost: learning the strength in each bundled example, and the verdict."""

from collections.abc import Iterator

import yaml
from measuring import ROOT, Config, in_turns, job, warm
from table import Cost, Row

PENALTIES = ("norm", "gradient", "laplacian")
#: Each of these takes more than ten minutes, with its stated twin.
SLOW = [
    "alps",
    "hengill",
    "himalaya-depth",
    "mantle",
    "mantle-checker",
    "upper-mantle",
    "whole-mantle",
]


def example(name: str) -> Config:
    """With its report, as it is bundled."""
    return yaml.safe_load((ROOT / f"configs/{name}.yaml").read_text())


def first_figures(cost: Cost) -> Config:
    return next(iter(cost.result.summary["operators"].values()))


def as_stated(config: Config, learned: Cost) -> Config:
    """The penalty that was learned. One in depth cannot be stated, so the usual one gets its trace."""
    figures = first_figures(learned)
    weights = {kind: figures["learned"].get(f"penalty_{kind}") for kind in PENALTIES}
    settings = config["regularization"] | ({"penalty": weights} if all(weights.values()) else {})
    if "prior_std" in next(iter(learned.result.results.values())):
        matched = {"regularization": settings | {"strength": {"trace": figures["trace"]}}}
        figures = first_figures(job(config | matched | {"output": {"report": False}})())
    return config | {"regularization": settings | {"strength": figures["strength"]}}


def learning(names: list[str]) -> Iterator[Row]:
    for name in names:
        config = example(name)
        config["regularization"] = config.get("regularization", {}) | {"strength": "auto"}
        learned = job(config)()
        stated = job(as_stated(config, learned))()
        yield Row(f"`{name}`", "the same at the strength that it chose", learned, stated, 2.5, True)


def examples() -> Iterator[Row]:
    yield from learning(sorted({file.stem for file in ROOT.glob("configs/*.yaml")} - {*SLOW}))


def slow_examples() -> Iterator[Row]:
    yield from learning(SLOW)


def verdict() -> Iterator[Row]:
    config = example("love150")
    sides = job(config), job(config | {"appraisal": {"cross_validation": False}})
    warm(sides[1])
    judged, plain = in_turns(*sides, turns=2)
    yield Row("`love150` with its verdict and α", "the same with neither", judged, plain, 1.5, True)
