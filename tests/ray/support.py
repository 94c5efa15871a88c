from ray import tune

from miso_samplers import MisoSearch

SPACE = {"n": tune.randint(0, 11), "x": tune.uniform(-2, 2), "c": tune.choice(["a", "b", "c"])}


def searcher_for(space=SPACE, **options):
    return MisoSearch(space, **{"metric": "loss", "mode": "min", "seed": 0, **options})


def feed(searcher, loss, count, prefix="t"):
    configs = []
    for i in range(count):
        configs.append(searcher.suggest(f"{prefix}{i}"))
        searcher.on_trial_complete(f"{prefix}{i}", result={"loss": loss(configs[-1])})
    return configs


def stateless_trainable():
    """A base class. It is made on demand, so that workers get it by value."""

    class Stateless(tune.Trainable):
        def save_checkpoint(self, folder):
            return {}

        def load_checkpoint(self, state):
            pass

        def reset_config(self, config):
            return True

    return Stateless


def two_at_once(trainable):
    return tune.with_resources(trainable, {"cpu": 0.5})


def fit(trainable, searcher, folder, samples, space=SPACE, run=None, **options):
    options = {"metric": "loss", "mode": "min", "reuse_actors": True, **options}
    return tune.Tuner(
        trainable,
        param_space=space,
        tune_config=tune.TuneConfig(search_alg=searcher, num_samples=samples, **options),
        run_config=tune.RunConfig(storage_path=str(folder), name="run", verbose=0, **(run or {})),
    ).fit()
