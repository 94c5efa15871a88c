"""The record of a trial, and versioned files."""
