"""The files under `history/`: recent scans as frames in SQLite, older ones as segments in Parquet.

docs/historian.md describes the format.
"""
