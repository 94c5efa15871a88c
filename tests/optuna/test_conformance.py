import pytest

from miso_samplers import MisoSampler

cases = pytest.importorskip("optuna.testing.pytest_samplers", reason="new in Optuna 4.8")


@pytest.mark.many_trials
class TestOptunasOwnCases(
    cases.BasicSamplerTestCase, cases.RelativeSamplerTestCase, cases.MultiObjectiveSamplerTestCase
):
    @pytest.fixture
    def sampler(self):
        return MisoSampler
