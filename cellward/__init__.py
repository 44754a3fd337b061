"""Cellward."""
