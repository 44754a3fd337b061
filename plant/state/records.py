"""What `plant.json` holds of each string and bank. Format 1 had only a string's first five fields."""

import math
from contextlib import suppress

from pydantic import BaseModel, ConfigDict

from plant.config import StringConfig
from plant.field import Contactors
from plant.protection import BankGuard
from plant.protection.controller import ControllerMemory
from plant.protection.guard import Isolation
from plant.protection.heat import HeatMemory
from plant.protection.holds import HoldsMemory
from plant.protection.sharing import Sharing
from plant.protection.switching import GearMemory
from plant.supervisor import Supervisor

SHARE_STEPS = 20


class Record(BaseModel):
    model_config = ConfigDict(ser_json_inf_nan="strings")


class StringRecord(Record):
    """Settings are kept only where they differ from the site file."""

    balancing_enabled: bool | None = None
    policy: str | None = None
    limits: dict[str, float] = {}
    contactors: int | None = None
    marks: list[tuple[int, int, int]] = []

    controller_at: str = ""
    """By which a string is known again under another name."""
    gear: GearMemory = GearMemory()
    has_left_bus: bool = True
    isolation: Isolation | None = None
    ratchets: tuple[float, float] = (1.0, 1.0)
    controller: ControllerMemory = ControllerMemory()
    heat: HeatMemory = HeatMemory()
    lowest_v: float = math.nan


class BankRecord(Record):
    strings: tuple[str, ...]
    holds: HoldsMemory
    shares: tuple[dict[str, float], dict[str, float]]
    expects_heartbeat: bool


def controller_of(config: StringConfig) -> str:
    return f"{config.address} unit {config.unit} rack {config.rack or 1}"


def record_string(string: Supervisor) -> StringRecord:
    guard, configured = string.guard, string.config.balancing
    enabled, policy, contactors = (
        string.balancing_enabled,
        string.balancer.policy,
        guard.switchgear.contactors,
    )
    return StringRecord(
        balancing_enabled=None if enabled == configured.enabled else enabled,
        policy=None if policy == configured.policy else policy,
        limits=string.adjustments,
        contactors=None if contactors is None else int(contactors),
        marks=list(guard.cells.marks()),
        controller_at=controller_of(string.config),
        gear=guard.switchgear.memory(),
        has_left_bus=guard.has_left_bus,
        isolation=guard.isolation,
        ratchets=(guard.charge.ratchet.memory(), guard.discharge.ratchet.memory()),
        controller=guard.controller.memory(),
        heat=guard.heat.memory(),
        lowest_v=guard.recovery.lowest_v,
    )


def gist_of_string(string: Supervisor) -> object:
    """Cheap to work out in every scan. When it changes, the record has changed in a way that matters."""
    guard, gear, lowest_v = string.guard, string.guard.switchgear, string.guard.recovery.lowest_v
    return (
        (guard.charge.ratchet.memory(), guard.discharge.ratchet.memory()),
        (guard.controller.charge_a == 0, guard.controller.discharge_a == 0, guard.heat.now.sensors),
        (gear.contactors, gear.is_leaving, guard.has_left_bus, guard.isolation),
        None if math.isnan(lowest_v) else round(lowest_v, 2),
        lowest_v < guard.limits.recovery_floor_v,
    )


def resume_string(string: Supervisor, saved: StringRecord) -> None:
    """After the book has taken up its alarms again."""
    guard = string.guard
    if saved.balancing_enabled is not None:
        string.balancing_enabled = saved.balancing_enabled
    if saved.policy is not None:
        with suppress(ValueError):  # the site file may now name another method
            string.balancer.choose_policy(saved.policy)
    string.resume_adjustments(saved.limits)
    guard.switchgear.resume(None if saved.contactors is None else Contactors(saved.contactors), saved.gear)
    guard.has_left_bus = saved.has_left_bus and saved.contactors == Contactors.OPEN
    guard.isolation, guard.recovery.lowest_v = saved.isolation, saved.lowest_v
    guard.charge.ratchet.held, guard.discharge.ratchet.held = saved.ratchets
    guard.cells.resume(saved.marks)
    guard.heat.resume(saved.heat)
    guard.controller.resume(saved.controller)


def record_bank(bank: BankGuard) -> BankRecord:
    """A share is rounded up, so that it seldom has to be saved again."""
    charge, discharge = (
        {name: math.ceil(share * SHARE_STEPS) / SHARE_STEPS for name, share in sharing.shares.items()}
        for sharing in bank.sharing
    )
    return BankRecord(
        strings=tuple(guard.name for guard in bank.guards),
        holds=bank.holds.memory(),
        shares=(charge, discharge),
        expects_heartbeat=bank.expects_heartbeat,
    )


def resume_bank(bank: BankGuard, saved: BankRecord) -> None:
    bank.holds.resume(saved.holds)
    bank.sharing = (Sharing(saved.shares[0]), Sharing(saved.shares[1]))
    bank.expects_heartbeat = saved.expects_heartbeat
