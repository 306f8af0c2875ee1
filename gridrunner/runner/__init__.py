"""Cut a study into blocks, and price them in this process or on Dask."""
