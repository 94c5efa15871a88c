"""Tune gradient boosting on the diabetes data, from its defaults, and ask what that gained."""

import argparse

import optuna
from sklearn.datasets import load_diabetes
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.model_selection import cross_val_score

from miso_samplers import MisoSampler, recommend

X, y = load_diabetes(return_X_y=True)
TODAYS_SETTINGS = {
    "n_estimators": 100,
    "max_depth": 3,
    "min_samples_leaf": 1,
    "learning_rate": 0.1,
    "subsample": 1.0,
    "max_features": None,
}


def objective(trial: optuna.Trial) -> float:
    model = GradientBoostingRegressor(
        n_estimators=trial.suggest_int("n_estimators", 20, 300),
        max_depth=trial.suggest_int("max_depth", 1, 6),
        min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 50, log=True),
        learning_rate=trial.suggest_float("learning_rate", 1e-3, 1, log=True),
        subsample=trial.suggest_float("subsample", 0.3, 1),
        max_features=trial.suggest_categorical("max_features", ["sqrt", None]),
        random_state=0,
    )
    return cross_val_score(model, X, y, cv=5, scoring="r2").mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=50)
    trials = parser.parse_args().trials

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=MisoSampler(seed=0), direction="maximize")
    study.enqueue_trial(TODAYS_SETTINGS)
    study.optimize(objective, n_trials=trials, show_progress_bar=True)
    print(recommend(study))
