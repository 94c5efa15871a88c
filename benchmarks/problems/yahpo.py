"""YAHPO Gym's models of real training runs (Pfisterer, Schneider, Moosbauer, Binder and Bischl).

The runs behind them are LCBench (Zimmer, Lindauer and Hutter) and rbv2 (Binder, Pfisterer and
Bischl). A task is named by its code in `encoding.json`. Even codes are held back.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int

from benchmarks.problems.folders import YAHPO
from benchmarks.problems.task import Config, Task

LAST_EPOCH = 52
RBV2_ACCURACY, RBV2_SECONDS = 0, 6  # columns of the output
IMPUTER = "num.impute.selected.cpo"
IMPUTERS = Choice(["impute.mean", "impute.median", "impute.hist"])


def powers_of_e(low: int, high: int) -> Float:
    return Float(math.exp(low), math.exp(high), log=True)


# The numeric parameters are in the order of each model's input.
LCBENCH = {
    "batch_size": Int(16, 512, log=True),
    "learning_rate": Float(1e-4, 0.1, log=True),
    "momentum": Float(0.1, 0.99),
    "weight_decay": Float(1e-5, 0.1),
    "num_layers": Int(1, 5),
    "max_units": Int(64, 1024, log=True),
    "max_dropout": Float(0, 1),
}
XGBOOST = {
    "booster": Choice(["gblinear", "gbtree", "dart"]),
    IMPUTER: IMPUTERS,
    "nrounds": Int(7, 2981, log=True),
    "eta": powers_of_e(-7, 0),
    "gamma": powers_of_e(-10, 2),
    "lambda": powers_of_e(-7, 7),
    "alpha": powers_of_e(-7, 7),
    "subsample": Float(0.1, 1),
    "max_depth": Int(1, 15),
    "min_child_weight": powers_of_e(1, 5),
    "colsample_bytree": Float(0.01, 1),
    "colsample_bylevel": Float(0.01, 1),
    "rate_drop": Float(0, 1),
    "skip_drop": Float(0, 1),
}
XGBOOST_CONDITIONS = dict.fromkeys(
    ("eta", "gamma", "max_depth", "min_child_weight", "colsample_bytree", "colsample_bylevel"),
    lambda config: config["booster"] != "gblinear",
) | dict.fromkeys(("rate_drop", "skip_drop"), lambda config: config["booster"] == "dart")
RPART = {
    IMPUTER: IMPUTERS,
    "cp": powers_of_e(-7, 0),
    "maxdepth": Int(1, 30),
    "minbucket": Int(1, 100),
    "minsplit": Int(1, 100),
}


@cache
def model(scenario: str) -> tuple[Any, dict[str, dict[str, int]]]:
    import onnxruntime

    folder = YAHPO.path / scenario
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    session = onnxruntime.InferenceSession(str(folder / "model.onnx"), options)
    return session, json.loads((folder / "encoding.json").read_text())


def predict(scenario: str, codes: list[int], rows: list[list[float]]) -> Any:
    inputs = {
        "x_cat": np.array([codes] * len(rows), dtype=np.int32),
        "x_cont": np.array(rows, dtype=np.float32),
    }
    return model(scenario)[0].run(None, inputs)[0]


def lcbench_errors(code: int, config: Config, rng: np.random.Generator) -> Iterator[float]:
    values = [config[name] for name in LCBENCH]
    rows = [[epoch, *values] for epoch in range(1, LAST_EPOCH + 1)]
    yield from (100 - predict("lcbench", [code], rows)[:, 1].astype(float)).tolist()


def lcbench_seconds(code: int, config: Config) -> float:
    values = [config[name] for name in LCBENCH]
    return float(predict("lcbench", [code], [[LAST_EPOCH, *values]])[0, 0])


def rbv2_output(
    column: int, scenario: str, space: dict[str, Any], code: int, config: Config
) -> float:
    encoding = model(scenario)[1]
    codes = [encoding[name][config[name]] for name in space if name in encoding]
    values = [config.get(name, 0) for name in space if name not in encoding]
    whole_data, all_folds = 1, 10
    return float(predict(scenario, [code, *codes], [[*values, whole_data, all_folds]])[0, column])


def rbv2_error(
    scenario: str, space: dict[str, Any], code: int, config: Config, rng: np.random.Generator
) -> Iterator[float]:
    yield 100 * (1 - rbv2_output(RBV2_ACCURACY, scenario, space, code, config))


def lcbench(code: str) -> Task:
    return Task(LCBENCH, partial(lcbench_errors, int(code)), LAST_EPOCH)


def xgboost(code: str) -> Task:
    train = partial(rbv2_error, "rbv2_xgboost", XGBOOST, int(code))
    return Task(XGBOOST, train, used_if=XGBOOST_CONDITIONS)


def rpart(code: str) -> Task:
    return Task(RPART, partial(rbv2_error, "rbv2_rpart", RPART, int(code)))


def timed_lcbench(code: str) -> Task:
    return replace(lcbench(code), cost=partial(lcbench_seconds, int(code)))


def timed_xgboost(code: str) -> Task:
    seconds = partial(rbv2_output, RBV2_SECONDS, "rbv2_xgboost", XGBOOST, int(code))
    return replace(xgboost(code), cost=seconds)


def timed_rpart(code: str) -> Task:
    seconds = partial(rbv2_output, RBV2_SECONDS, "rbv2_rpart", RPART, int(code))
    return replace(rpart(code), cost=seconds)
