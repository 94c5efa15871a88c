import pytest

pytest.importorskip("ray.tune")


@pytest.fixture(scope="class")
def _local_ray():
    import ray

    ray.init(address="local", num_cpus=2, include_dashboard=False)
    yield
    ray.shutdown()
