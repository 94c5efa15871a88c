"""What to run next. `propose` follows a strategy, which is a schedule over steps."""
