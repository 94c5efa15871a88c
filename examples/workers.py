"""Two processes share one SQLite study. Run it again and the study goes on where it stopped."""

import argparse
from concurrent.futures import ProcessPoolExecutor

import optuna
from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import cross_val_score

from miso_samplers import MisoSampler

STORAGE, WORKERS = "sqlite:///forest.db", 2
X, y = load_breast_cancer(return_X_y=True)


def objective(trial: optuna.Trial) -> float:
    model = RandomForestClassifier(
        n_estimators=30,
        max_depth=trial.suggest_int("max_depth", 1, 12),
        max_features=trial.suggest_float("max_features", 0.05, 1, log=True),
        criterion=trial.suggest_categorical("criterion", ["gini", "entropy"]),
        random_state=0,
    )
    return -cross_val_score(model, X, y, cv=3, scoring="neg_brier_score").mean()


def work(trials: int) -> None:
    # The same seed in every worker is fine: each trial has a random stream of its own.
    study = optuna.load_study(study_name="forest", storage=STORAGE, sampler=MisoSampler(seed=0))
    study.optimize(objective, n_trials=trials)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=30, help="to add, over all workers")
    trials = parser.parse_args().trials

    study = optuna.create_study(study_name="forest", storage=STORAGE, load_if_exists=True)
    with ProcessPoolExecutor(WORKERS) as pool:
        list(pool.map(work, [len(range(i, trials, WORKERS)) for i in range(WORKERS)]))
    print(f"Best of {len(study.trials)} trials: {study.best_value:.4f} with {study.best_params}")
