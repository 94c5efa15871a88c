"""Variables, the unit box that they span, and designs in it."""
