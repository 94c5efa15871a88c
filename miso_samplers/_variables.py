"""Where pickles from release 0.1.0 look for the variables."""

from miso_samplers._space.variables import Categorical, Integer, Real

__all__ = ["Categorical", "Integer", "Real"]
