"""Recorded tuning runs of expensive models, each made a task by an emulator.

DeBERTa and the ImageNet networks were run by Nicholas Lourie (opda, CC BY-SA 4.0), DeepAR and
XGBoost by Salinas, Shen and Perrone (MIT), and the agents by AutoML Hannover (ARLBench, BSD).
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from optuna.distributions import BaseDistribution
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int

from benchmarks.problems.emulator import Emulator
from benchmarks.problems.folders import RECORDED
from benchmarks.problems.task import Condition, Task

DEBERTA = {
    "num_train_epochs": Int(1, 4),
    "train_batch_size": Int(16, 64),
    "learning_rate": Float(1e-6, 1e-3, log=True),
    "cls_drop_out": Float(0, 0.3),
    "warmup_share": Float(0, 0.6),
}
IMAGENET = {
    "epochs": Int(20, 100),
    "batch_size": Choice([128, 256, 512, 1024]),
    "lr": Float(5e-3, 50, log=True),
    "momentum": Float(0.7, 1),
    "weight_decay": Float(1e-6, 1e-3, log=True),
    "label_smoothing": Float(0, 0.5),
    "peak_share": Float(0, 0.8),
}
DEEPAR = {
    "num_layers": Int(2, 4),
    "num_cells": Int(30, 120),
    "dropout_rate": Float(0.01, 0.5, log=True),
    "learning_rate": Float(1e-4, 0.1, log=True),
    "num_batches_per_epoch": Int(10, 10_000, log=True),
    "context_length_ratio": Float(0.05, 4, log=True),
}
XGBOOST = {
    "min_child_weight": Float(2**-8, 2**6, log=True),
    "subsample": Float(0.5, 1),
    "colsample_bytree": Float(0.3, 1),
    "gamma": Float(2**-20, 2**6, log=True),
    "lambda": Float(2**-10, 2**8, log=True),
    "eta": Float(0, 1),
    "max_depth_index": Int(0, 12),
    "alpha": Float(2**-20, 2**8, log=True),
}
AGENT_LOGARITHMS = ("learning_rate", "buffer_epsilon", "reward_scale")
AGENT_SWITCHES = {
    **dict.fromkeys(("buffer_alpha", "buffer_beta", "buffer_epsilon"), "buffer_prio_sampling"),
    **dict.fromkeys(("tau", "target_update_interval"), "use_target_network"),
}


def file(name: str) -> Path:
    for path in (RECORDED.path / name, RECORDED.path / f"{name}.gz"):
        if path.exists():
            return path
    raise FileNotFoundError(f"{RECORDED.path} holds no {name}. {RECORDED.origin}")


def emulated(
    space: Mapping[str, BaseDistribution],
    configs: pd.DataFrame,
    losses: Collection[float],
    used_if: Mapping[str, Condition] | None = None,
) -> Task:
    emulator = Emulator(space, configs, np.array(losses, dtype=float))
    return Task(space, emulator.train, used_if=used_if or {}, afresh=emulator.truth)


def opda_runs(model: str) -> pd.DataFrame:
    return pd.read_json(file(f"opda/{model}_tuning.results.jsonl"), lines=True)


def deberta(model: str) -> Task:
    """The error on MultiNLI's matched validation set."""
    runs = opda_runs(model)
    runs["warmup_share"] = runs.warmup_steps * runs.num_train_epochs / runs.total_model_steps
    return emulated(DEBERTA, runs, [1 - c["matched"][-1][1] for c in runs.learning_curves])


def imagenet(model: str) -> Task:
    """The top-1 error. A run that diverged is a failure."""
    runs = opda_runs(model)
    runs["peak_share"] = runs.lr_peak_epoch / runs.epochs
    pairs = zip(runs.nan_train_loss, runs.learning_curve, strict=True)
    losses = [math.nan if diverged else 1 - curve[-1]["top_1"] for diverged, curve in pairs]
    return emulated(IMAGENET, runs, losses)


def amazon_runs(model: str, data_set: str) -> pd.DataFrame:
    runs = pd.read_csv(file(f"amazon/{model}.csv.zip"))
    return runs[runs.task == data_set].rename(columns=lambda name: name.removeprefix("hp_"))


def deepar(data_set: str) -> Task:
    runs = amazon_runs("DeepAR", data_set).rename(columns=lambda name: name.removesuffix("_log"))
    configs = np.exp(runs[list(DEEPAR)])
    whole = {name: 0 for name, d in DEEPAR.items() if isinstance(d, Int)}
    return emulated(DEEPAR, configs.round(whole), runs.metric_CRPS)


def xgboost(data_set: str) -> Task:
    runs = amazon_runs("XGBoost", data_set)
    powers = {name: 2 ** runs[f"log2_{name}"] for name in XGBOOST if name not in runs}
    return emulated(XGBOOST, runs.assign(**powers), runs.metric_error)


def agent_runs(environment: str) -> tuple[pd.DataFrame, Any]:
    """The configuration of each run, ten seeds of each, and minus its final return."""
    runs = pd.read_csv(file(f"arlbench/{environment}.csv"))
    runs = runs[runs.budget == runs.budget.max()].set_index("run_id")
    configs = runs.filter(like="hp_config.").rename(columns=lambda name: name.partition(".")[2])
    return configs, -runs.performance


def agent_space(configs: pd.DataFrame) -> dict[str, BaseDistribution]:
    """Each environment has its own ranges, so they are read from its runs. Switches come first."""
    space: dict[str, BaseDistribution] = {}
    for name in sorted(configs, key=lambda name: name in AGENT_SWITCHES):
        values = sorted(configs[name].dropna().unique().tolist())
        if len(values) <= 3:
            space[name] = Choice(values)
        elif all(value == int(value) for value in values):
            space[name] = Int(int(values[0]), int(values[-1]))
        else:
            space[name] = Float(values[0], values[-1], log=name in AGENT_LOGARITHMS)
    return space


def agent(environment: str) -> Task:
    configs, losses = agent_runs(environment)
    used_if = {
        name: lambda config, switch=switch: config[switch]
        for name, switch in AGENT_SWITCHES.items()
        if name in configs
    }
    return emulated(agent_space(configs), configs, losses, used_if)
