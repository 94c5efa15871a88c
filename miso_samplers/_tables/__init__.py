"""Reads tables of earlier runs, and matches their headers and cells to a search space."""
