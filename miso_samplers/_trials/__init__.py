"""Trials as records and as arrays, the cleaning of their values, and their stored form."""
