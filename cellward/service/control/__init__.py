"""The control process: the scan, the plant's state and SunSpec, and the care of the serving processes.

It loads no web, OPC UA, DuckDB, pyarrow or pandas code.
"""
