"""From the bytes of a CSV, Parquet, Excel or TOML file to its cells."""
