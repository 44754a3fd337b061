"""The functions and classes that `cellward` exports to scripts and notebooks."""
