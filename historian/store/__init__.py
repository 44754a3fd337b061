"""The files under `history/`: recent scans as frames in SQLite, older ones as segments in Parquet.

Rows come in by `recording` and `importing`, and go out by `reader`, `queries`, `forwarding` and `backup`.
The other modules are the format, which docs/historian.md describes.
"""
