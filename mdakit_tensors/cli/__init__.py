"""The ``tensors`` command."""
