from pathlib import Path

import optuna
import optunahub


def objective(trial: optuna.Trial) -> float:
    depth = trial.suggest_int("depth", 1, 12)
    rate = trial.suggest_float("rate", 1e-4, 1, log=True)
    return (depth - 7) ** 2 + (rate - 0.1) ** 2


registry = Path(__file__).resolve().parents[2]
module = optunahub.load_local_module("samplers/miso", registry_root=str(registry))
study = optuna.create_study(sampler=module.MisoSampler(seed=0))
study.optimize(objective, n_trials=30)
print(f"Best value {study.best_value:.5f} with {study.best_params}")
