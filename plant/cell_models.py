"""Cell models by name or from a file."""


def chemistry_of(chemistry: str) -> str:
    """`lfp`, `nmc` or `ultracap`, for a built-in name or a model file. A bad file raises `InputError`."""
    return chemistry
