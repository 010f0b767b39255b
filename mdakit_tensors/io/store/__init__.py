"""The Zarr store of a run or a Field.

It is a Zarr 2 group in xarray's layout. Until it is finished it has no group metadata, so that
nothing can take it for whole; an ``unfinished`` folder holds what is needed to go on instead.
"""
