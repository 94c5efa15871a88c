"""Benchmarks of miso-samplers. Run `python -m benchmarks --help` from the repository's root."""
