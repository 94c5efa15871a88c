"""Learning curves, the forecast of a trial's result, and the decision to stop it."""
