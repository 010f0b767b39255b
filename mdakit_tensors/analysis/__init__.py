"""One measure in each file."""
