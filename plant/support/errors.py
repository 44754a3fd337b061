"""The one error that users are meant to see."""


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the place and the mend.

    The command line prints it without a traceback and exits with 2.
    """
