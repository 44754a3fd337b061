"""A serving process: `python -m cellward.service.serving PART`, as the control process starts it."""
