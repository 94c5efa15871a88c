"""A Hydra application whose sweeps use MisoSampler. The loss stands in for a training."""

import math

import hydra
from omegaconf import DictConfig


# Hydra builds only the classes that the application allows.
@hydra.main(
    config_path=".", config_name="config", execution_whitelist=["miso_samplers.MisoSampler"]
)
def train(config: DictConfig) -> float:
    return (config.depth - 7) ** 2 / 10 + (math.log10(config.rate) + 2) ** 2


if __name__ == "__main__":
    train()
