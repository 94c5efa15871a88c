"""A look inside a search: snapshots, and the data behind the plots."""
