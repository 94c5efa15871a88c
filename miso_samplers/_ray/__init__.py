"""The Ray Tune adapter."""

try:
    import ray.tune  # noqa: F401
except ImportError as error:
    raise ImportError(
        'MisoSearch needs Ray Tune, which comes with the extra "ray". '
        'In a clone of miso-samplers, run: pip install ".[ray]"'
    ) from error
