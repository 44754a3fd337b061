"""The plant: readings and commands go in; snapshots, alarm events and audit records come out."""

import json
import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import partial
from types import MappingProxyType
from typing import Any

from plant.alarms import AlarmEvent, Kind
from plant.alarms.book import Condition
from plant.banks import bank_state, totals
from plant.clock import Clock, Stopwatch
from plant.commands import EXPIRES_AFTER_S, AuditRecord, Command, Outcome, Refusal, Refused, User
from plant.config import Limits, Site
from plant.dispatch import ALARM_COMMANDS, act_on_alarm, act_on_strings
from plant.field import Abilities, LinkHealth, Outputs, Reading
from plant.link.view import PlantView
from plant.protection import BankGuard, Bus
from plant.protection.bank_guard import bus_beside
from plant.snapshot import SiteState, Snapshot, StringState
from plant.string_state import string_state
from plant.supervisor import Supervisor
from plant.support.containing import Containing

log = logging.getLogger(__name__)

MAX_AUDIT_TEXT = 2000
_TOO_LATE = f"It was not carried out within {EXPIRES_AFTER_S:g} s, as Cellward was held up. Give it again."


class Plant(PlantView):
    """An error in one string's supervisor stops that string, and no other."""

    def __init__(self, site: Site, clock: Clock) -> None:
        super().__init__(site, clock)
        self.strings = {
            string.name: Supervisor(string, site, clock, self.book, partial(self._bus_beside, string.name))
            for string in site.strings
        }
        self.banks = {
            name: BankGuard(name, [self.strings[config.name].guard for config in configs], clock, self.book)
            for name, configs in site.banks.items()
        }
        self.absent: dict[str, Any] = {}
        """The saved state of strings that were stopped when the site file lost them."""
        self._scan_age = Stopwatch(clock)
        self._found: dict[tuple[Kind, str], dict[str, str]] = {}
        self._blank = {name: string_state(string, ()) for name, string in self.strings.items()}
        self.draw_first()

    def draw_first(self) -> None:
        """What clients see until the first scan. Call it again when saved state has been taken up."""
        self.last_scan = self._draw(scan=0, scan_ms=0.0, missed_scans=0)

    # The field side

    def describe(self, string: str, abilities: Abilities) -> None:
        self.strings[string].guard.abilities = abilities

    def accept(self, string: str, reading: Reading, link: LinkHealth) -> Outputs | None:
        with self.lock:
            supervisor = self.strings[string]
            supervisor.link = link
            with Containing(supervisor.break_down):
                return supervisor.accept(reading)
            return supervisor.limp(reading)

    def fail(self, string: str, link: LinkHealth) -> Outputs | None:
        with self.lock:
            self.strings[string].link = link
            return self.strings[string].blind_outputs()

    def break_down(self, string: str, error: BaseException) -> None:
        with self.lock:
            self.strings[string].break_down(error)

    def scan(self, scan_ms: float = 0.0, missed_scans: int = 0) -> Snapshot:
        """End a scan: age what was not read, and publish."""
        with self.lock:
            for string in self.strings.values():
                with Containing(string.break_down):
                    string.end_scan()
            elapsed_s = min(self._scan_age.lap(), 2 * self.site.site.scan_s)
            for bank in self.banks.values():
                bank.step(elapsed_s)
            self.book.end_shelves()
            snapshot = self.last_scan = self._draw(self.last_scan.scan + 1, scan_ms, missed_scans)
            self._tell(lambda observer: observer.on_snapshot(snapshot))
            return snapshot

    # The clients' side

    def limits(self, string: str) -> Limits:
        return self.strings[string].limits

    def set_condition(self, kind: Kind, source: str, message: str | None, finder: str = "") -> None:
        """When several finders share an alarm, it stands until each has cleared it."""
        with self.lock:
            found = self._found.setdefault((kind, source), {})
            found[finder] = message or ""
            messages = " ".join(filter(None, found.values()))
            self.book.report(source, kind, Condition(messages) if messages else None)

    async def submit(self, command: Command, user: User, via: str) -> Outcome:
        return self.execute(command, user, via)

    def execute(self, command: Command, user: User, via: str, expires_s: float = math.inf) -> Outcome:
        """The one way in: checks the role and the interlocks, acts, and writes the journal.

        `expires_s` is on the computer's monotonic clock.
        """
        with self.lock, self._telling_settings():
            try:
                if time.monotonic() > expires_s:
                    raise Refused(Refusal.EXPIRED, _TOO_LATE)
                outcome = Outcome(reason=self._act(command, user))
            except Refused as refused:
                outcome = Outcome(refused.refusal, str(refused))
            arguments = {name: value for name, value in asdict(command).items() if name != "target"}
            details = json.dumps(arguments, ensure_ascii=False) if arguments else ""
            action = type(command).__name__
            self._journal(
                user.name, via, action, command.target, details, outcome.accepted, outcome.reason, True
            )
            return outcome

    def audit(self, user: str, via: str, action: str, target: str, accepted: bool, reason: str = "") -> None:
        with self.lock:
            self._journal(user, via, action, target, "", accepted, reason, False)

    def retune(self, site: Site) -> None:
        """Take up a site file that differs only in limits, `control` and `[alarms]`."""
        with self.lock, self._telling_settings():
            self.site = site
            for config in site.strings:
                self.strings[config.name].retune(config, site)

    @contextmanager
    def _telling_settings(self) -> Iterator[None]:
        site, before = self.site, [string.limits for string in self.strings.values()]
        yield
        pairs = zip(self.strings.values(), before, strict=True)
        limits = {s.name: s.limits for s, old in pairs if s.limits is not old and s.limits != old}
        if limits or self.site is not site:
            self._tell(
                lambda observer: observer.on_settings(None if self.site is site else self.site, limits)
            )

    def _act(self, command: Command, user: User) -> str:
        if user.role < command.role:
            needed, held = command.role.name.lower(), user.role.name.lower()
            raise Refused(
                Refusal.FORBIDDEN, f"This needs the role {needed}, and {user.name} has the role {held}."
            )
        if isinstance(command, ALARM_COMMANDS):
            if (alarm := self.alarm(command.target)) is None:
                raise Refused(Refusal.UNKNOWN_TARGET, f"There is no alarm {command.target!r}.")
            act_on_alarm(command, alarm, user.name, self.book, self.site.alarms.max_shelve_s)
            return ""
        strings = [s for s in self.strings.values() if command.target in (s.name, s.config.bank)]
        if not strings:
            raise Refused(Refusal.UNKNOWN_TARGET, f"There is no string or bank {command.target!r}.")
        return act_on_strings(command, strings, self.banks[strings[0].config.bank], user, self.book)

    def _journal(
        self,
        user: str,
        via: str,
        action: str,
        target: str,
        details: str,
        accepted: bool,
        reason: str,
        is_command: bool,
    ) -> None:
        user, target, details, reason = (text[:MAX_AUDIT_TEXT] for text in (user, target, details, reason))
        record = AuditRecord(
            self.clock.utc_s(), user, via, action, target, details, accepted, reason, is_command
        )
        log.info(
            "%s %r by %r over %s: %s %s", action, target, user, via, "done" if accepted else "refused", reason
        )
        self._tell(lambda observer: observer.on_audit(record))

    def _on_alarm(self, event: AlarmEvent) -> None:
        super()._on_alarm(event)
        log.info("alarm %s: %s", event.change, event.alarm.message)

    def _bus_beside(self, name: str) -> Bus:
        return bus_beside(name, self.banks[self.site.by_name[name].bank].guards)

    def _state_of(self, string: Supervisor) -> StringState:
        with Containing(string.break_down):
            return string_state(string, self.book.of_string(string.name))
        return replace(
            self._blank[string.name],
            time_s=self.clock.utc_s(),
            tripped=True,
            on_bus=not string.guard.is_off_bus,
        )

    def _draw(self, scan: int, scan_ms: float, missed_scans: int) -> Snapshot:
        states = {name: self._state_of(string) for name, string in self.strings.items()}
        banks = {
            name: bank_state(bank, self.site, [states[guard.name] for guard in bank.guards])
            for name, bank in self.banks.items()
        }
        shown = [alarm for alarm in self.book.retained() if not alarm.silenced]
        site = SiteState(
            **totals(self.site.site.name, self.site, list(states.values())),
            active_alarms=sum(alarm.active for alarm in shown),
            unacknowledged_alarms=sum(not alarm.acknowledged for alarm in shown),
            scan_ms=scan_ms,
            missed_scans=missed_scans,
        )
        return Snapshot(scan, self.clock.utc_s(), site, MappingProxyType(banks), MappingProxyType(states))
