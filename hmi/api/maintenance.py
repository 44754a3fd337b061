"""The ranked findings, and the report."""

from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse

from hmi.api.session import VIA, Caller, require
from hmi.api.shapes import Shape
from hmi.services import Hmi
from plant.commands import Role
from plant.names import SITE
from plant.protocols import Finding

live = APIRouter(tags=["maintenance", "live"])
router = APIRouter(tags=["maintenance"])

# The report is one file, with all that it needs inline. The sandbox keeps it away from the session.
_REPORT_POLICY = (
    "sandbox allow-scripts allow-downloads; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data: blob:; frame-ancestors 'none'"
)


class Findings(Shape):
    total: int
    findings: list[Finding]


@live.get("/findings")
async def get_findings(
    hmi: Hmi,
    string: str | None = None,
    cell: int | None = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 100,
) -> Findings:
    """From the latest diagnosis, worst first."""
    if string is not None:
        hmi.string(string, cell)
    found = [f for f in hmi.maintenance.findings() if string in (None, f.string) and cell in (None, f.cell)]
    return Findings(total=len(found), findings=found[:limit])


@router.post("/diagnosis")
async def diagnose(user: Caller, hmi: Hmi) -> Findings:
    """Diagnose every string again now, and wait for the end. Needs the role operator."""
    require(Role.OPERATOR, user, hmi, "Diagnose", SITE)
    found = await hmi.diagnoses.run(hmi.maintenance.diagnose)
    hmi.plant.audit(user.name, VIA, "Diagnose", SITE, accepted=True)
    return Findings(total=len(found), findings=list(found))


@router.get("/report", response_class=HTMLResponse)
async def get_report(hmi: Hmi) -> HTMLResponse:
    """The maintenance report, as one self-contained page."""
    page = await hmi.diagnoses.run(hmi.maintenance.report)
    return HTMLResponse(page, headers={"Content-Security-Policy": _REPORT_POLICY})
