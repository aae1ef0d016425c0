"""Users' own data: text, tables, Blue Book, Parquet, vector files, point clouds and Dask."""
