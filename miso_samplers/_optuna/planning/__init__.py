"""Answers Optuna's requests for parameters, which may come one at a time."""
