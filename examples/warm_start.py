"""Tune a model on new data, starting from a study of other data."""

import argparse
from functools import partial

import optuna
from sklearn.datasets import load_breast_cancer, load_digits
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from miso_samplers import MisoSampler, explain


def accuracy(load, trial):
    x, y = load(return_X_y=True)
    model = SVC(
        C=trial.suggest_float("C", 1e-3, 1e3, log=True),
        gamma=trial.suggest_float("gamma", 1e-6, 10, log=True),
        kernel=trial.suggest_categorical("kernel", ["rbf", "sigmoid"]),
    )
    return cross_val_score(make_pipeline(StandardScaler(), model), x[:600], y[:600], cv=3).mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10)
    trials = parser.parse_args().trials
    optuna.logging.set_verbosity(optuna.logging.WARNING)

    earlier = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=0))
    earlier.optimize(partial(accuracy, load_breast_cancer), n_trials=30)

    study = optuna.create_study(
        direction="maximize", sampler=MisoSampler(seed=0, warm_start=earlier)
    )
    study.optimize(partial(accuracy, load_digits), n_trials=trials)
    for trial in explain(study):
        print(f"{trial.number:3} {trial.step:11} {trial.values[0]:.3f}")
    print(f"Best accuracy {study.best_value:.3f} with {study.best_params}")
