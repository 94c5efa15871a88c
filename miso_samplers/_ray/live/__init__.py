"""Follows a run of Tune while it lasts, for the searcher and the scheduler."""
