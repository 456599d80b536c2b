"""Readers of tables: delimited text and Parquet."""
