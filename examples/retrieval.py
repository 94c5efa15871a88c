"""Tune an image search from today's settings, query by query, and ask what that has gained."""

import argparse
from collections.abc import Iterator

import numpy as np
import optuna
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.model_selection import train_test_split

from miso_samplers import MisoPruner, MisoSampler, recommend

TODAY = {"blur": 0.0, "gamma": 1.0, "dimensions": 48, "metric": "euclidean", "feedback": 0}
digits = load_digits()
INDEXED, QUERIES = train_test_split(np.arange(len(digits.target)), test_size=200, random_state=0)
TUNING, HELD_OUT = np.split(QUERIES, 2)


def precisions(queries, blur, gamma, dimensions, metric, feedback) -> Iterator[float]:
    """For each query, the share of the first 100 hits that show the same digit."""
    pixels = gaussian_filter(digits.images**gamma, (0, blur, blur)).reshape(-1, 64)
    vectors = PCA(dimensions, random_state=0).fit(pixels[INDEXED]).transform(pixels)

    def search(vector: np.ndarray) -> np.ndarray:
        return INDEXED[cdist([vector], vectors[INDEXED], metric)[0].argsort()]

    for query in queries:
        expanded = vectors[[query, *search(vectors[query])[:feedback]]].mean(axis=0)
        yield float(np.mean(digits.target[search(expanded)[:100]] == digits.target[query]))


def objective(trial: optuna.Trial) -> float:
    trial.suggest_float("blur", 0, 1.5)
    trial.suggest_float("gamma", 0.2, 3, log=True)
    trial.suggest_int("dimensions", 4, 48, log=True)
    trial.suggest_categorical("metric", ["euclidean", "cosine", "cityblock"])
    trial.suggest_int("feedback", 0, 40)
    scores = []
    for step, score in enumerate(precisions(TUNING, **trial.params)):
        scores.append(score)
        trial.report(score, step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return float(np.mean(scores))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=40)
    trials = parser.parse_args().trials

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(
        sampler=MisoSampler(seed=0), pruner=MisoPruner(), direction="maximize"
    )
    study.enqueue_trial(TODAY)
    study.optimize(objective, n_trials=trials)

    advice = recommend(study)
    print(advice)
    today, pick = (np.mean([*precisions(HELD_OUT, **p)]) for p in (TODAY, advice.params))
    print(f"On {len(HELD_OUT)} held-out queries, the pick gains {pick - today:.3f}.")
