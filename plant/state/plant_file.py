"""`plant.json`: the retained alarms, and what operators have set."""

from contextlib import suppress

from pydantic import BaseModel, ConfigDict

from plant.alarms import Alarm
from plant.field import Contactors
from plant.plant import Plant
from plant.state.header import Header, read_header
from plant.supervisor import Supervisor
from plant.support.containing import Containing

NAME = "plant.json"


class _String(BaseModel):
    """Settings are kept only where they differ from the site file."""

    balancing_enabled: bool | None = None
    policy: str | None = None
    limits: dict[str, float] = {}
    contactors: int | None = None
    marks: list[tuple[int, int, int]] = []


class _Plant(Header):
    model_config = ConfigDict(ser_json_inf_nan="strings")

    alarms: list[Alarm]
    strings: dict[str, _String]


def save(plant: Plant) -> bytes:
    strings = {}
    with plant.lock:
        for name, string in plant.strings.items():
            with Containing(string.break_down):
                strings[name] = _settings_of(string)
        alarms = plant.alarms()
    return _Plant(saved_s=plant.clock.utc_s(), alarms=alarms, strings=strings).model_dump_json().encode()


def resume(plant: Plant, content: bytes) -> None:
    read_header(content)
    saved = _Plant.model_validate_json(content)
    for alarm in saved.alarms:
        if plant.alarm(alarm.id):  # the site file may have lost the string
            plant.book.resume(alarm)
            if alarm.string is None:  # whoever found it raises it again if it still stands
                plant.set_condition(alarm.kind, alarm.source, None)
    for name in saved.strings.keys() & plant.strings.keys():
        _resume_settings(plant.strings[name], saved.strings[name])


def _settings_of(string: Supervisor) -> _String:
    configured, contactors = string.config.balancing, string.switchgear.contactors
    enabled, policy = string.balancing_enabled, string.balancer.policy
    return _String(
        balancing_enabled=None if enabled == configured.enabled else enabled,
        policy=None if policy == configured.policy else policy,
        limits=string.adjustments,
        contactors=None if contactors is None else int(contactors),
        marks=list(string.cell_alarms.marks()),
    )


def _resume_settings(string: Supervisor, saved: _String) -> None:
    if saved.balancing_enabled is not None:
        string.balancing_enabled = saved.balancing_enabled
    if saved.policy is not None:
        with suppress(ValueError):  # the site file may now name another method
            string.balancer.choose_policy(saved.policy)
    if saved.contactors is not None:
        string.switchgear.contactors = Contactors(saved.contactors)
    string.resume_adjustments(saved.limits)
    string.cell_alarms.resume(saved.marks)
