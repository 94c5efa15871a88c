"""What was known before: earlier searches, and tables of them."""
