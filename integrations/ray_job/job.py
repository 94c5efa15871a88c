"""Tune a classifier with MisoSearch, on this machine or on the cluster at RAY_ADDRESS."""

import argparse
from pathlib import Path

from ray import tune
from sklearn.datasets import load_digits
from sklearn.model_selection import cross_val_score
from sklearn.svm import SVC

from miso_samplers import MisoSearch

NAME = "miso-job"
SPACE = {
    "C": tune.loguniform(1e-2, 1e3),
    "gamma": tune.loguniform(1e-5, 0.1),
    "kernel": tune.choice(["rbf", "poly"]),
    "degree": tune.randint(2, 6),
}


def train(config: dict) -> dict:
    x, y = load_digits(return_X_y=True)
    return {"accuracy": cross_val_score(SVC(**config), x, y, cv=3).mean()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=60)
    parser.add_argument("--workers", type=int, help="trials at once; by default as many as fit")
    parser.add_argument("--storage", default="ray_results", help="a folder or URI all nodes reach")
    arguments = parser.parse_args()

    storage = arguments.storage
    storage = storage if "://" in storage else str(Path(storage).resolve())
    if tune.Tuner.can_restore(f"{storage}/{NAME}"):
        tuner = tune.Tuner.restore(f"{storage}/{NAME}", train, param_space=SPACE)
    else:
        tuner = tune.Tuner(
            train,
            param_space=SPACE,
            tune_config=tune.TuneConfig(
                search_alg=MisoSearch(),
                metric="accuracy",
                mode="max",
                num_samples=arguments.trials,
                max_concurrent_trials=arguments.workers,
                reuse_actors=True,
            ),
            run_config=tune.RunConfig(
                name=NAME, storage_path=storage, failure_config=tune.FailureConfig(max_failures=1)
            ),
        )
    best = tuner.fit().get_best_result()
    print(f"Best accuracy {best.metrics['accuracy']:.4f} with {best.config}")
