"""The plant's qualities as status codes."""

import numpy as np

from opcua_server.transport.encoding import GOOD, Status
from plant import Quality
from plant.columns import Codes

_STATUSES = {
    Quality.GOOD: GOOD,
    Quality.SUSPECT: Status.UncertainSensorNotAccurate,
    Quality.STALE: Status.UncertainLastUsableValue,
    Quality.NO_READING: Status.BadSensorFailure,
    Quality.LINK_LOST: Status.BadNoCommunication,
}
STATUS_OF_QUALITY = np.array([_STATUSES[quality] for quality in Quality], np.uint32)


def status_of_array(quality: Codes) -> int:
    """Bad only when no element can be used. Otherwise the bad ones are NaN, and the array is uncertain."""
    if not np.count_nonzero(quality):
        return GOOD
    best, worst = Quality(quality.min()), Quality(quality.max())
    status: int = Status.UncertainSubNormal if worst.is_bad and not best.is_bad else _STATUSES[worst]
    return status
