"""Balancing in the live loop."""
