"""Ways to pick one point. A step returns a `Proposal`, or None if it finds no new point."""
