"""The demo's fault panel. These routes exist only where there is a simulator behind the plant."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Depends

from hmi.api.session import VIA, Caller, require
from hmi.api.shapes import Body, Shape
from hmi.services import Hmi
from plant.commands import Role
from plant.protocols import FaultPanel

live = APIRouter(tags=["demo", "live"])
router = APIRouter(tags=["demo"])


class Fault(Body):
    string: str
    kind: str
    cell: int = 1


class Faults(Shape):
    kinds: list[str]
    active: list[Fault]


async def _panel(hmi: Hmi) -> FaultPanel:
    assert hmi.faults is not None
    return hmi.faults


Panel = Annotated[FaultPanel, Depends(_panel)]


@live.get("/faults")
async def get_faults(panel: Panel) -> Faults:
    """The kinds of fault that can be injected, and those that stand."""
    active = [Fault(string=string, kind=kind, cell=cell) for string, kind, cell in panel.active()]
    return Faults(kinds=list(panel.kinds()), active=active)


@router.post("/faults", status_code=204)
async def inject_fault(fault: Fault, panel: Panel, user: Caller, hmi: Hmi) -> None:
    """Inject a fault into a simulated string. Needs the role operator."""
    require(Role.OPERATOR, user, hmi, "InjectFault", fault.string)
    await asyncio.to_thread(panel.inject, fault.string, fault.kind, fault.cell)
    hmi.plant.audit(user.name, VIA, "InjectFault", fault.string, True, f"{fault.kind}, cell {fault.cell}")


@router.delete("/faults/{string}", status_code=204)
async def clear_faults(string: str, panel: Panel, user: Caller, hmi: Hmi) -> None:
    """Clear a simulated string's faults. Needs the role operator."""
    require(Role.OPERATOR, user, hmi, "ClearFaults", string)
    await asyncio.to_thread(panel.clear, hmi.string(string).name)
    hmi.plant.audit(user.name, VIA, "ClearFaults", string, accepted=True)
