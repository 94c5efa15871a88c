"""What is known: clean values, feasibility, and how each trial counts."""
