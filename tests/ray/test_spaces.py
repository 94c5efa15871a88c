import subprocess
import sys

import numpy as np
import pytest
from ray import tune
from ray.tune.search import Searcher
from ray.tune.search.sample import Quantized

from miso_samplers import MisoSearch
from tests.ray.support import feed, searcher_for


def everything(space):
    searcher, configs = searcher_for(space), []
    while (config := searcher.suggest(str(len(configs)))) != Searcher.FINISHED:
        configs.append(config)
    return configs


@pytest.mark.parametrize(
    "domain",
    [
        tune.randint(-2, 3),
        tune.lograndint(1, 9),
        tune.qrandint(1, 10, 3),
        tune.qrandint(2, 10, 2),
        tune.qrandint(1, 4, 1),
        tune.qlograndint(3, 20, 4),
        tune.qlograndint(1, 5, 1),
        tune.quniform(0, 0.3, 0.1),
        tune.quniform(1, 4, 1),
        tune.qloguniform(0.05, 0.4, 0.05),
        tune.uniform(2, 2),
        tune.choice([1, 1, 5]),
    ],
)
def test_a_finite_domain_has_exactly_tunes_values(domain):
    if isinstance(domain.sampler, Quantized) and not hasattr(Quantized, "_grid_index"):
        pytest.skip("older Ray misses the top of some grids, and leaves q=1 unrounded")
    ours = [config["v"] for config in everything({"v": domain})]
    assert sorted(ours) == sorted({round(v, 9) for v in domain.sample(size=2000, random_state=0)})
    assert {type(value) for value in ours} == {type(domain.sample())}


@pytest.mark.parametrize(
    "domain",
    [tune.uniform(-1, 3), tune.loguniform(1e-4, 1), tune.randn(5, 2), tune.qrandn(5, 2, 0.01)],
)
def test_the_start_is_distributed_as_in_tune(domain):
    searcher = searcher_for({"v": domain}, n_startup_trials=40)
    ours = np.sort([searcher.suggest(str(i))["v"] for i in range(40)])
    quantiles = np.searchsorted(np.sort(domain.sample(size=20_000, random_state=0)), ours) / 20_000
    assert quantiles == pytest.approx((np.arange(40) + 0.5) / 40, abs=0.06)


def test_an_optimum_in_the_tail_of_randn_is_found():
    searcher = searcher_for({"v": tune.qrandn(1, 2, 0.5)})
    assert {"v": 8.0} in feed(searcher, lambda config: abs(config["v"] - 8), 20)


def test_structure_constants_objects_and_functions_survive():
    space = {
        "a/b": tune.choice([[1, 2], {"k": None}, None, abs]),
        "a": {"b": tune.randint(0, 2), "empty": {}, 3: "three"},
        "layers": [tune.choice([8]), (0.5, tune.quniform(1, 1, 1))],
        "twice": tune.sample_from(lambda config: 2 * config["a"]["b"]),
    }
    expected = [
        {
            "a/b": option,
            "a": {"b": b, "empty": {}, 3: "three"},
            "layers": [8, (0.5, 1.0)],
            "twice": 2 * b,
        }
        for option in ([1, 2], {"k": None}, None, abs)
        for b in (0, 1)
    ]
    assert sorted(map(repr, everything(space))) == sorted(map(repr, expected))


def test_a_choice_that_holds_domains_is_searched_by_the_model():
    options = [
        {"kind": "tree", "depth": tune.randint(1, 9)},
        {
            "kind": "net",
            "rate": tune.uniform(0, 1),
            "norm": tune.choice([None, tune.uniform(0, 1)]),
        },
    ]

    def loss(config):
        model = config["model"]
        if model["kind"] == "tree":
            return 0.3 + model["depth"] / 20
        return (model["rate"] - 0.4) ** 2 + (
            0.1 if model["norm"] is None else (model["norm"] - 0.7) ** 2
        )

    assert min(map(loss, feed(searcher_for({"model": tune.choice(options)}), loss, 50))) < 1e-3


@pytest.mark.parametrize(
    ("domain", "message"),
    [
        (tune.grid_search([1, 2]), "Use tune.choice instead"),
        (tune.choice([{"w": tune.grid_search([1, 2])}]), "Use tune.choice instead"),
        (tune.uniform(2, 1), "'a/v': low must not exceed high"),
        (tune.randint(3, 3), "'a/v': no value lies"),
        (tune.choice([]), "at least one option"),
    ],
)
def test_what_cannot_be_searched_is_refused(domain, message):
    with pytest.raises(ValueError, match=message):
        MisoSearch({"a": {"v": domain}})


@pytest.mark.many_trials
def test_hosts_load_late_and_a_missing_ray_is_explained():
    code = (
        "import sys, miso_samplers; assert not {'ray', 'optuna'} & set(sys.modules); "
        "sys.modules['ray'] = None; miso_samplers.MisoSearch"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert 'pip install "ray[tune]"' in run.stderr


def test_a_float_nears_the_ends_of_its_range_but_never_takes_them():
    searcher = searcher_for({"u": tune.uniform(0, 1), "v": tune.loguniform(1e-3, 1)})
    configs = feed(searcher, lambda config: config["u"] - config["v"], 25)
    assert all(0 < np.float32(value) < 1 for config in configs for value in config.values())
    assert min(config["u"] - config["v"] for config in configs) == pytest.approx(-1, abs=1e-6)
