"""Results on disk. This is the only code that knows Zarr."""
