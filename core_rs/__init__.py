"""All per-cell arithmetic, in Rust: `engine/` is the plain crate and `binding/` its PyO3 layer.

Columns are float64 arrays with one element per cell. Discharge is positive, and NaN means "no reading".
"""

from core_rs._native import balancing, cells, plans, protection

__all__ = ["balancing", "cells", "plans", "protection"]
