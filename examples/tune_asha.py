"""Tune a small network with Ray Tune, while MisoScheduler, or ASHA, stops the poor trials."""

import argparse
import tempfile

from ray import tune
from ray.tune.schedulers import ASHAScheduler
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier

from miso_samplers import MisoScheduler, MisoSearch

EPOCHS = 16


def train(config: dict) -> None:
    x, y = load_digits(return_X_y=True)
    x_train, x_test, y_train, y_test = train_test_split(x / 16, y, random_state=0)
    model = MLPClassifier(random_state=0, **config)
    for _ in range(EPOCHS):
        model.partial_fit(x_train, y_train, classes=range(10))
        tune.report({"accuracy": model.score(x_test, y_test)})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=40)
    parser.add_argument("--asha", action="store_true", help="use it in place of MisoScheduler")
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        tuner = tune.Tuner(
            train,
            param_space={
                "hidden_layer_sizes": [tune.lograndint(8, 256)],
                "activation": tune.choice(["relu", "tanh"]),
                "learning_rate_init": tune.loguniform(1e-4, 0.3),
                "alpha": tune.loguniform(1e-6, 1),
            },
            tune_config=tune.TuneConfig(
                search_alg=MisoSearch(seed=0),
                scheduler=ASHAScheduler(max_t=EPOCHS) if arguments.asha else MisoScheduler(),
                metric="accuracy",
                mode="max",
                num_samples=arguments.trials,
                reuse_actors=True,
            ),
            run_config=tune.RunConfig(storage_path=folder, verbose=1),
        )
        results = tuner.fit()
        best = results.get_best_result()
        epochs = sum(result.metrics["training_iteration"] for result in results)
    print(f"Trained {epochs} of {EPOCHS * len(results)} epochs.")
    print(f"Best accuracy {best.metrics['accuracy']:.4f} with {best.config}")
