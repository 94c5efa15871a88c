"""Models of the objective, on embedded points."""
