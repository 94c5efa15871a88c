"""`Optimizer` and `minimize`, which need no host."""
