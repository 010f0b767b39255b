"""The analyses, their loop over frames, and the backends that run it."""
