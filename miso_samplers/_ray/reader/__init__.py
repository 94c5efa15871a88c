"""Reads a Tune experiment: its space, its goal and its trials."""
