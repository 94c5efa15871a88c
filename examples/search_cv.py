"""Tune a scikit-learn pipeline through OptunaSearchCV."""

import argparse

import optuna
from optuna.distributions import FloatDistribution, IntDistribution
from optuna_integration import OptunaSearchCV
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from miso_samplers import MisoSampler

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=40)
    trials = parser.parse_args().trials

    search = OptunaSearchCV(
        make_pipeline(StandardScaler(), PCA(), SVC()),
        {
            "pca__n_components": IntDistribution(1, 13),
            "svc__C": FloatDistribution(1e-2, 1e3, log=True),
            "svc__gamma": FloatDistribution(1e-4, 10, log=True),
        },
        study=optuna.create_study(sampler=MisoSampler(seed=0), direction="maximize"),
        n_trials=trials,
    )
    search.fit(*load_wine(return_X_y=True))
    print(f"Best accuracy {search.best_score_:.4f} with {search.best_params_}")
