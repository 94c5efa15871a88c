# The classes stay in the installed library, so a pickled study opens without this package.
from miso_samplers import MisoPruner, MisoSampler

__all__ = ["MisoPruner", "MisoSampler"]
