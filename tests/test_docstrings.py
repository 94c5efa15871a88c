import doctest
import inspect
import typing

import pytest
from matplotlib import pyplot as plt

import miso_samplers
from miso_samplers import plots

PUBLIC = [(miso_samplers, name) for name in [*miso_samplers.__all__, "MisoScheduler", "MisoSearch"]]
PUBLIC += [(plots, name) for name in plots.__all__]


@pytest.mark.many_trials
@pytest.mark.parametrize(("module", "name"), PUBLIC, ids=[name for _, name in PUBLIC])
def test_a_docstring_names_every_argument_and_its_example_runs(module, name):
    public = getattr(module, name)
    if name != "Suggestion":  # it has the arguments of a dict
        arguments = inspect.signature(public).parameters
        assert [argument for argument in arguments if f"{argument}: " not in public.__doc__] == []
    example = doctest.DocTestParser().get_doctest(public.__doc__, {name: public}, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    plt.close("all")
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_editors_see_both_adapters_and_real_types():
    assert {"MisoSampler", "MisoSearch", "recommend"} <= set(dir(miso_samplers))
    for function, argument in (
        (miso_samplers.MisoSampler.__init__, "warm_start"),
        (miso_samplers.recommend, "source"),
    ):
        assert "OptunaStudy" in str(typing.get_type_hints(function)[argument])


@pytest.mark.parametrize(("module", "name"), PUBLIC, ids=[name for _, name in PUBLIC])
def test_a_function_says_what_it_returns_and_raises(module, name):
    public = getattr(module, name)
    assert inspect.isclass(public) or {"Returns:", "Raises:"} <= set(public.__doc__.split())
