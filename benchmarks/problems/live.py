"""Small scikit-learn models, trained in every trial and scored on a fixed held-out part."""

from __future__ import annotations

from functools import cache
from typing import Any

from optuna import Trial
from sklearn import datasets
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.metrics import mean_squared_error
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR


@cache
def split(name: str) -> list[Any]:
    x, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    x = StandardScaler().fit_transform(x)
    parts: list[Any] = train_test_split(x[:900], y[:900], test_size=0.5, random_state=0)
    return parts


def regression_error(model: Any) -> float:
    x_train, x_test, y_train, y_test = split("diabetes")
    return float(mean_squared_error(y_test, model.fit(x_train, y_train).predict(x_test)))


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
