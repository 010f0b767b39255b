"""Numba kernels: arrays in, arrays out. Energies are in kcal/mol and lengths in Å."""
