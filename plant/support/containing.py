"""Keeps a fault in one piece of work from ending the others."""

from collections.abc import Callable


class Containing:
    """Like `except Exception`, but it also takes a panic in the Rust core, which is not an `Exception`."""

    __slots__ = ("_on_error",)

    def __init__(self, on_error: Callable[[BaseException], object]) -> None:
        self._on_error = on_error

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: object) -> bool:
        if error is None or not (isinstance(error, Exception) or type(error).__name__ == "PanicException"):
            return False
        self._on_error(error)
        return True


def in_words(error: BaseException) -> str:
    return getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"[:200]
