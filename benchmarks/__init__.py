"""Every figure in the docs. `python -m benchmarks` measures them and writes docs/benchmarks.md.

A module with a `run() -> list[Figure]` is a topic. Its docstring is the title, then the method.
"""
