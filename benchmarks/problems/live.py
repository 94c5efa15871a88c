"""Small scikit-learn models, trained in every trial and scored on a fixed held-out part."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

from optuna import Trial
from sklearn import datasets
from sklearn.decomposition import PCA
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics import log_loss, mean_squared_error
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from benchmarks.problems.base import Problem


@cache
def split(name: str) -> list[Any]:
    x, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    x = StandardScaler().fit_transform(x)
    parts: list[Any] = train_test_split(x[:900], y[:900], test_size=0.5, random_state=0)
    return parts


def regression_error(model: Any) -> float:
    x_train, x_test, y_train, y_test = split("diabetes")
    return float(mean_squared_error(y_test, model.fit(x_train, y_train).predict(x_test)))


def boosting(trial: Trial) -> float:
    model = GradientBoostingRegressor(
        n_estimators=trial.suggest_int("n_estimators", 5, 50),
        learning_rate=trial.suggest_float("learning_rate", 1e-3, 1, log=True),
        max_depth=trial.suggest_int("max_depth", 1, 6),
        min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 60, log=True),
        subsample=trial.suggest_float("subsample", 0.3, 1),
        max_features=trial.suggest_categorical("max_features", ["sqrt", None]),
        random_state=0,
    )
    return regression_error(model)


def support_vectors(trial: Trial) -> float:
    select = SelectKBest(f_regression, k=trial.suggest_int("n_features", 1, 10))
    model = SVR(
        kernel=trial.suggest_categorical("kernel", ["rbf", "sigmoid", "poly"]),
        C=trial.suggest_float("C", 0.1, 1e3, log=True),
        gamma=trial.suggest_float("gamma", 1e-4, 1, log=True),
        epsilon=trial.suggest_float("epsilon", 0.1, 100, log=True),
        max_iter=5000,
    )
    return regression_error(make_pipeline(select, model))


def suggest_network(trial: Trial) -> Any:
    return MLPClassifier(
        hidden_layer_sizes=[trial.suggest_int("width", 8, 96, log=True)]
        * trial.suggest_int("depth", 1, 2),
        activation=trial.suggest_categorical("activation", ["relu", "tanh", "logistic"]),
        learning_rate_init=trial.suggest_float("learning_rate", 1e-4, 0.5, log=True),
        alpha=trial.suggest_float("alpha", 1e-6, 10, log=True),
        batch_size=trial.suggest_int("batch_size", 48, 400, log=True),
        max_iter=8,
        random_state=0,
    )


def network(trial: Trial) -> float:
    x_train, x_test, y_train, y_test = split("digits")
    model = suggest_network(trial).fit(x_train, y_train)
    return float(log_loss(y_test, model.predict_proba(x_test)))


def kernel_ridge(trial: Trial) -> float:
    x_train, x_test, y_train, y_test = split("breast_cancer")
    model = make_pipeline(
        PCA(
            trial.suggest_int("n_components", 2, 30),
            whiten=trial.suggest_categorical("whiten", [False, True]),
            svd_solver="full",
        ),
        Nystroem(
            trial.suggest_categorical("kernel", ["rbf", "laplacian"]),
            gamma=trial.suggest_float("gamma", 1e-4, 10, log=True),
            n_components=trial.suggest_int("n_landmarks", 5, 100, log=True),
            random_state=0,
        ),
        RidgeClassifier(trial.suggest_float("alpha", 1e-5, 100, log=True)),
    )
    margins = model.fit(x_train, y_train).decision_function(x_test)
    return float(mean_squared_error(2 * y_test - 1, margins.clip(-1, 1)))


def deterministic(objective: Callable[[Trial], float]) -> Problem:
    return Problem(lambda seed: objective)


PROBLEMS = {
    "boosting": deterministic(boosting),
    "svr": deterministic(support_vectors),
    "mlp": deterministic(network),
    "kernel-ridge": deterministic(kernel_ridge),
}
