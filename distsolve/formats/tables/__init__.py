"""Tables of points or distances: delimited text, Parquet, .npy and data frames."""
