"""What several measures have in common."""
