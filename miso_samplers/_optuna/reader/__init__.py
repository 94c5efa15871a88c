"""Reads an Optuna study: its trials as records, and the space that they reveal."""
