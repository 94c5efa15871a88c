"""The Ray Tune adapter."""

try:
    import ray.tune  # noqa: F401
except ImportError as error:
    raise ImportError(
        "MisoSearch needs Ray Tune, as does MisoScheduler (the extra miso-samplers[ray]). "
        'Run: pip install "ray[tune]"'
    ) from error
