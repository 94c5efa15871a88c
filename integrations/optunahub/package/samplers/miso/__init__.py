# The class stays in the installed library, so a pickled study opens without this package.
from miso_samplers import MisoSampler

__all__ = ["MisoSampler"]
