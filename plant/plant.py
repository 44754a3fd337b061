"""The plant: readings and commands go in; snapshots, alarm events and audit records come out."""

import json
import logging
import threading
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from types import MappingProxyType

from plant.alarms import DIAGNOSES, Alarm, AlarmEvent, Kind
from plant.alarms.book import AlarmBook, Condition
from plant.banks import bank_state, bus_beside, may_be_on_bus, totals
from plant.clock import Clock
from plant.commands import AuditRecord, Command, Outcome, Refusal, Refused, User
from plant.config import Limits, Site
from plant.dispatch import ALARM_COMMANDS, act_on_alarm, act_on_strings
from plant.field import Abilities, LinkHealth, Outputs, Reading
from plant.names import SITE, source_parts
from plant.protection import Bus
from plant.protocols import Observer
from plant.snapshot import SiteState, Snapshot
from plant.string_state import string_state
from plant.supervisor import Supervisor

log = logging.getLogger(__name__)

MAX_AUDIT_TEXT = 2000


class Plant:
    """Thread-safe. Nothing that holds `lock` waits for a device, a client or the disk."""

    def __init__(self, site: Site, clock: Clock) -> None:
        self.site, self.clock = site, clock
        self.lock = threading.RLock()
        self.book = AlarmBook(clock, self._on_alarm)
        self.strings = {
            string.name: Supervisor(string, site, clock, self.book, partial(self._bus_beside, string.name))
            for string in site.strings
        }
        self._observers: tuple[Observer, ...] = ()
        self.draw_first()

    def draw_first(self) -> None:
        """What clients see until the first scan. Call it again when saved state has been taken up."""
        self.snapshot = self._draw(scan=0, scan_ms=0.0, missed_scans=0)

    # The field side

    def describe(self, string: str, abilities: Abilities) -> None:
        self.strings[string].abilities = abilities

    def accept(self, string: str, reading: Reading, link: LinkHealth) -> Outputs | None:
        with self.lock:
            self.strings[string].link = link
            return self.strings[string].accept(reading)

    def fail(self, string: str, link: LinkHealth) -> None:
        self.strings[string].link = link

    def scan(self, scan_ms: float = 0.0, missed_scans: int = 0) -> Snapshot:
        """End a scan: age what was not read, and publish."""
        with self.lock:
            for string in self.strings.values():
                string.end_scan()
            self.book.end_shelves()
            snapshot = self.snapshot = self._draw(self.snapshot.scan + 1, scan_ms, missed_scans)
            self._tell(lambda observer: observer.on_snapshot(snapshot))
            return snapshot

    # The clients' side

    def subscribe(self, observer: Observer) -> None:
        with self.lock:
            self._observers += (observer,)

    def unsubscribe(self, observer: Observer) -> None:
        with self.lock:
            self._observers = tuple(other for other in self._observers if other is not observer)

    def limits(self, string: str) -> Limits:
        """As now in force, with engineers' changes."""
        return self.strings[string].limits

    def alarms(self) -> list[Alarm]:
        """Those that belong on an operator's list."""
        with self.lock:
            return self.book.retained()

    def alarm(self, identity: str) -> Alarm | None:
        """Any alarm that the site's topology has, retained or not."""
        source, _, name = identity.rpartition(".")
        kind = next((kind for kind in Kind if kind == name), None)
        if kind is None or DIAGNOSES[kind].scope != self._scope_of(source):
            return None
        with self.lock:
            return self.book.get(source, kind)

    def set_condition(self, kind: Kind, source: str, message: str | None) -> None:
        """Raise, or with `None` clear, an alarm that was found outside the plant."""
        with self.lock:
            self.book.report(source, kind, None if message is None else Condition(message))

    def execute(self, command: Command, user: User, via: str) -> Outcome:
        """The one way in: checks the role and the interlocks, acts, and writes the journal."""
        with self.lock:
            try:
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
        """Journal something that is not a command, such as a login."""
        with self.lock:
            self._journal(user, via, action, target, "", accepted, reason, False)

    def retune(self, site: Site) -> None:
        """Take up a site file that differs only in limits, `control` and `[alarms]`."""
        with self.lock:
            self.site = site
            for config in site.strings:
                string = self.strings[config.name]
                changed = config.limits != string.config.limits
                string.config, string.site = config, site
                if changed:
                    string.resume_adjustments(string.adjustments)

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
        return act_on_strings(command, strings, user.name, self.book)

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
        self._tell(lambda observer: observer.on_alarm(event))
        log.info("alarm %s: %s", event.change, event.alarm.message)

    def _tell(self, call: Callable[[Observer], None]) -> None:
        for observer in self._observers:
            try:
                call(observer)
            except Exception:  # a fault in one server must not stop protection
                log.exception("%s failed", type(observer).__name__)

    def _scope_of(self, source: str) -> str | None:
        string, cell = source_parts(source)
        if string in self.strings:
            return (
                "string" if cell is None else "cell" if 1 <= cell <= self.site.by_name[string].cells else None
            )
        return "bank" if source in self.site.banks else "site" if source == SITE else None

    def _bus_beside(self, name: str) -> Bus:
        bank = self.site.banks[self.site.by_name[name].bank]
        return bus_beside(name, (self.strings[config.name] for config in bank))

    def _draw(self, scan: int, scan_ms: float, missed_scans: int) -> Snapshot:
        states = {name: string_state(s, self.book.of_string(name)) for name, s in self.strings.items()}
        banks = {}
        for name, configs in self.site.banks.items():
            members = [states[config.name] for config in configs]
            on_bus = [state for state in members if may_be_on_bus(self.strings[state.name])]
            banks[name] = bank_state(
                name, self.site, members, on_bus, self.book.is_active(name, Kind.WATCHDOG)
            )
        shown = [alarm for alarm in self.book.retained() if not alarm.silenced]
        site = SiteState(
            **totals(self.site.site.name, self.site, list(states.values())),
            active_alarms=sum(alarm.active for alarm in shown),
            unacknowledged_alarms=sum(not alarm.acknowledged for alarm in shown),
            scan_ms=scan_ms,
            missed_scans=missed_scans,
        )
        return Snapshot(scan, self.clock.utc_s(), site, MappingProxyType(banks), MappingProxyType(states))
