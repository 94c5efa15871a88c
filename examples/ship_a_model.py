"""Search for the trade-off between accuracy and size, and pick the best model under a limit."""

import argparse

import optuna
from sklearn.datasets import load_digits
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.model_selection import train_test_split

from miso_samplers import MisoSampler, recommend

X_train, X_test, y_train, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)


def objective(trial: optuna.Trial) -> tuple[float, int]:
    forest = ExtraTreesClassifier(
        n_estimators=trial.suggest_int("trees", 1, 100, log=True),
        max_depth=trial.suggest_int("depth", 2, 16),
        max_leaf_nodes=trial.suggest_int("leaves", 4, 512, log=True),
        max_features=trial.suggest_float("features", 0.05, 1, log=True),
        random_state=0,
    ).fit(X_train, y_train)
    nodes = sum(tree.tree_.node_count for tree in forest.estimators_)
    return forest.score(X_test, y_test), nodes


def leaves_fit_the_depth(params: dict) -> bool:
    return params["leaves"] <= 2 ** params["depth"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=50)
    trials = parser.parse_args().trials

    sampler = MisoSampler(seed=0, allowed=leaves_fit_the_depth)
    study = optuna.create_study(sampler=sampler, directions=["maximize", "minimize"])
    study.set_metric_names(["accuracy", "nodes"])
    study.optimize(objective, n_trials=trials)

    print("A balanced model, and others along the front:")
    print(recommend(study))
    print("\nThe most accurate model of at most 2,000 nodes:")
    print(recommend(study, objective="accuracy", limits={"nodes": 2000}))
