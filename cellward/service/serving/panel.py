"""The demo's fault panel, as the web server reaches it."""

import asyncio
import time
from collections.abc import Sequence

from plant import InputError
from plant.commands import EXPIRES_AFTER_S
from plant.link.replica import Replica


class RemotePanel:
    """The `FaultPanel` of the demo's simulator, which runs beside the control loop."""

    def __init__(self, replica: Replica) -> None:
        self._replica = replica

    def kinds(self) -> Sequence[str]:
        return self._replica.faults.kinds

    def active(self) -> Sequence[tuple[str, str, int]]:
        return self._replica.faults.active

    def inject(self, string: str, kind: str, cell: int) -> None:
        self._ask("inject", string, kind, cell)

    def clear(self, string: str) -> None:
        self._ask("clear", string)

    def _ask(self, method: str, *arguments: object) -> None:
        try:
            refusal = asyncio.run(self._replica.ask(method, arguments, time.monotonic() + EXPIRES_AFTER_S))
        except TimeoutError:
            refusal = InputError("The simulator does not answer. Try again.")
        if refusal:
            raise refusal
