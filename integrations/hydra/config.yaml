defaults:
  - override hydra/sweeper: optuna
  # The default group would pass TPE's arguments. This one has only `seed`.
  - override hydra/sweeper/sampler: random
  - _self_

depth: 3
rate: 0.1

hydra:
  sweeper:
    sampler:
      _target_: miso_samplers.MisoSampler
      seed: 0
    direction: minimize
    n_trials: 30
    n_jobs: 1
    params:
      depth: range(1, 12)
      rate: tag(log, interval(0.0001, 1))
