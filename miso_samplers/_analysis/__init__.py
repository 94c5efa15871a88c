"""What a search has found: `explain`, `recommend`, and the data behind the plots."""
