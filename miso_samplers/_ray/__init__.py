"""The Ray Tune adapter."""

try:
    import ray.tune  # noqa: F401
except ImportError as error:
    raise ImportError('MisoSearch needs Ray Tune. Run: pip install "ray[tune]"') from error
