"""Choose among pipelines that have parameters of their own, and prune after each fold."""

import argparse

import numpy as np
import optuna
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.model_selection import StratifiedKFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.svm import SVC

from miso_samplers import MisoSampler

X, y = load_digits(return_X_y=True)


def suggest_pipeline(trial: optuna.Trial) -> Pipeline:
    steps = []
    if trial.suggest_categorical("reduce", [False, True]):
        steps.append(PCA(trial.suggest_int("n_components", 2, 50), random_state=0))
    if trial.suggest_categorical("model", ["svc", "neighbours"]) == "svc":
        gamma = trial.suggest_float("gamma", 1e-5, 0.1, log=True)
        steps.append(SVC(C=trial.suggest_float("C", 0.01, 100, log=True), gamma=gamma))
    else:
        steps.append(KNeighborsClassifier(trial.suggest_int("n_neighbors", 1, 50, log=True)))
    return make_pipeline(*steps)


def objective(trial: optuna.Trial) -> float:
    pipeline, scores = suggest_pipeline(trial), []
    for fold, (train, test) in enumerate(StratifiedKFold(4).split(X, y)):
        if trial.should_prune():
            raise optuna.TrialPruned
        scores.append(pipeline.fit(X[train], y[train]).score(X[test], y[test]))
        trial.report(np.mean(scores), fold)
    return np.mean(scores)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=50)
    trials = parser.parse_args().trials

    study = optuna.create_study(
        sampler=MisoSampler(seed=0), pruner=optuna.pruners.MedianPruner(), direction="maximize"
    )
    study.optimize(objective, n_trials=trials)
    print(f"Best accuracy {study.best_value:.4f} with {study.best_params}")
