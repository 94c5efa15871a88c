"""Tune gradient boosting by cross-validation, and skip the folds of trials that will not win."""

import argparse

import numpy as np
import optuna
from sklearn.datasets import load_diabetes
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.metrics import mean_absolute_error
from sklearn.model_selection import KFold

from miso_samplers import MisoPruner, MisoSampler, explain

X, y = load_diabetes(return_X_y=True)
FOLDS = list(KFold(5, shuffle=True, random_state=0).split(X))


def objective(trial: optuna.Trial) -> float:
    model = GradientBoostingRegressor(
        n_estimators=trial.suggest_int("trees", 10, 150, log=True),
        learning_rate=trial.suggest_float("rate", 1e-3, 1, log=True),
        max_depth=trial.suggest_int("depth", 1, 6),
        subsample=trial.suggest_float("subsample", 0.3, 1),
        random_state=0,
    )
    errors = []
    for fold, (train, test) in enumerate(FOLDS):
        errors.append(mean_absolute_error(y[test], model.fit(X[train], y[train]).predict(X[test])))
        trial.report(errors[-1], fold)
        if trial.should_prune():
            raise optuna.TrialPruned
    return float(np.mean(errors))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=40)
    trials = parser.parse_args().trials

    study = optuna.create_study(sampler=MisoSampler(seed=0), pruner=MisoPruner())
    study.optimize(objective, n_trials=trials)

    for trial in explain(study):
        if trial.forecast is not None:
            print(f"Trial {trial.number} was stopped on its way to about {trial.forecast:.1f}")
    trained = sum(len(trial.intermediate_values) for trial in study.trials)
    print(f"Best error {study.best_value:.1f}, after {trained} of {trials * len(FOLDS)} folds")
