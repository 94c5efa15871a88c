"""What the steps share: candidates, their scores, and a solver for the best of them."""
