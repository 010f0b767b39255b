"""Runs that keep their results on disk, and go on from there."""
