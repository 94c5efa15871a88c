"""Stored forms: versioned JSON files, records as JSON, and fingerprints of arguments."""
