"""One string's pass through a scan: protect, estimate, switch, limit and balance; and how fresh it all is."""

import logging
import math
from collections.abc import Callable

import numpy as np

from core_rs.protection import Watched
from plant.alarms import Kind
from plant.alarms.book import AlarmBook, Condition
from plant.balancing import StringBalancer
from plant.balancing.decision import Decision, Situation
from plant.balancing.reasons import BalanceReason
from plant.clock import Clock, Stopwatch
from plant.config import Limits, Site, StringConfig
from plant.estimation import Estimate, StringEstimator
from plant.field import Contactors, LinkHealth, Outputs, Reading
from plant.link.stalling import STALLED_AFTER_S
from plant.protection import Bus, Guard
from plant.protection.adjustments import adjusted, still_valid
from plant.protection.delays import DelayedAlarm
from plant.protection.plausibility import plausible
from plant.signals import Quality
from plant.support.containing import Containing, in_words

log = logging.getLogger(__name__)

MENDED_AFTER_SCANS = 10
"""The alarm for an error in Cellward's own code clears after so many scans without one."""
AT_REST_C = 0.03
"""A smaller current may be a sensor's offset, so it is not expected to move the cells."""


class Supervisor:
    def __init__(
        self, config: StringConfig, site: Site, clock: Clock, book: AlarmBook, bus: Callable[[], Bus]
    ) -> None:
        self.config, self.site = config, site
        self._clock, self._book = clock, book
        self.adjustments: dict[str, float] = {}
        self.balancing_enabled = config.balancing.enabled
        self.guard = Guard(config, clock, book, bus)
        self.estimator = StringEstimator(config)
        self.balancer = StringBalancer(config, site.site.scan_s)
        self._summary_age, self._cells_age, self._temperatures_age = (Stopwatch(clock) for _ in range(3))
        self._no_cells, self._no_current = np.full(config.cells, np.nan), np.zeros(config.cells)
        self.downtime_s = 0.0
        """How long Cellward was not running; the first step tells the estimator."""
        self._passed = 0.0
        self._mended_in_scans = 0
        self.link = LinkHealth()
        self.freshness = Quality.LINK_LOST
        self.follow_the_book()
        self._forget()

    def follow_the_book(self) -> None:
        self._link_alarm = DelayedAlarm(self._book, self.name, Kind.LINK)
        self.guard.follow_the_book()

    def _forget(self) -> None:
        self.time_s = self._clock.utc_s()
        self.guard.reading = None
        self.guard.heat.forget()
        self.estimate: Estimate | None = None
        self._forget_cells()

    def _forget_cells(self) -> None:
        self.cells_time_s = self._clock.utc_s()
        self.guard.watched = None
        self.decision: Decision | None = None

    @property
    def name(self) -> str:
        return self.config.name

    @property
    def limits(self) -> Limits:
        return self.guard.limits

    @property
    def tripped(self) -> bool:
        return self._book.tripped(self.name)

    def retune(self, config: StringConfig, site: Site) -> None:
        changed = config.limits != self.config.limits
        self.config = self.guard.config = config
        self.site = site
        if changed:
            self.resume_adjustments(self.adjustments)

    def adjust_limit(self, name: str, value: float) -> None:
        self._set_limits(self.adjustments | {name: value})

    def resume_adjustments(self, adjustments: dict[str, float]) -> None:
        self._set_limits(still_valid(self.config.limits, adjustments))

    def _set_limits(self, adjustments: dict[str, float]) -> None:
        configured = self.config.limits
        self.guard.set_limits(adjusted(configured, adjustments))
        self.adjustments = {
            name: value for name, value in adjustments.items() if value != getattr(configured, name)
        }

    def accept(self, reading: Reading) -> Outputs | None:
        guard, scan_s = self.guard, self.site.site.scan_s
        reading, elapsed_s = plausible(reading, self.config), self._summary_age.lap()
        self.time_s, self.freshness = self._clock.utc_s(), Quality.GOOD
        # A gap does not count as time in which anything was watched, or in which limits might have risen.
        watched_s = min(elapsed_s, 2 * scan_s)
        self._link_alarm.step(watched_s, None, 0.0, self.limits.clear_delay_s)
        if elapsed_s > max((self.site.alarms.link_lost_scans + 1) * scan_s, STALLED_AFTER_S):
            guard.switchgear.interrupt("the scan stalled")
            guard.end_recovery("the scan stalled")
        cells_elapsed_s = self._watch_cells(watched_s, reading)
        if reading.temperatures_c is not None:
            guard.heat.step(self._temperatures_age.lap(), reading.temperatures_c)
        guard.watch(elapsed_s, reading, self._cells_overdue())

        fresh = guard.watched if reading.cell_voltages_v is not None else None
        self.estimate = self.estimator.step(
            elapsed_s + self.downtime_s,
            reading.current_a,
            fresh.trusted_v if fresh else self._no_cells,
            guard.heat.now.cells_c,
            self.decision.balance_current_a if self.decision else self._no_current,
        )
        guard.switch(reading)
        guard.derate(watched_s, reading, self.estimate.string_soc_pct)
        if fresh:
            self._balance(cells_elapsed_s, reading, fresh, self.estimate)
        self.downtime_s = 0.0
        return self._outputs(reading) if self.config.control else None

    def _watch_cells(self, watched_s: float, reading: Reading) -> float:
        """Returns the time since the cells were last read."""
        guard, is_in_series = self.guard, self.config.is_in_series
        if is_in_series and (rate_c := abs(reading.current_a) / self.config.capacity_ah) >= AT_REST_C:
            self._passed += rate_c * watched_s / 3600
        if reading.cell_voltages_v is None:
            return 0.0
        elapsed_s, self.cells_time_s = self._cells_age.lap(), self.time_s
        string_v = reading.voltage_v if is_in_series else math.nan
        guard.watched = guard.cells.step(elapsed_s, reading.cell_voltages_v, string_v, self._passed)
        guard.alarms.check_imbalance(elapsed_s, guard.watched)
        self._passed = 0.0
        return elapsed_s

    def _balance(self, elapsed_s: float, reading: Reading, watched: Watched, estimate: Estimate) -> None:
        in_command = self.config.control and self.guard.abilities.cell_balancing
        veto = None
        if self.tripped:
            veto = BalanceReason.TRIPPED
        elif not self.balancing_enabled or self.guard.isolation:
            veto = BalanceReason.STOPPED
        elif not in_command:
            veto = BalanceReason.ADVICE_ONLY
        self.decision = self.balancer.step(
            Situation(
                elapsed_s=elapsed_s + self.downtime_s,
                current_a=reading.current_a,
                voltage_v=watched.trusted_v,
                temperature_c=self.guard.heat.now.cells_c,
                estimate=estimate,
                feedback=reading.balancer,
                limits=self.limits,
                veto=veto,
            )
        )
        self.guard.alarms.check_balancer(elapsed_s, self.decision, in_command)

    def _outputs(self, reading: Reading) -> Outputs:
        abilities, insists = self.guard.abilities, self.guard.can_switch and self.guard.flows_though_open
        allowed = self.balancing_enabled and not (self.tripped or self.guard.isolation)
        current = self.decision if allowed or reading.cell_voltages_v is not None else None
        return Outputs(
            balance=current.command if current and abilities.cell_balancing else None,
            balancing_enabled=allowed if abilities.balancing_switch else None,
            contactors=Contactors.OPEN if insists else self.guard.switchgear.command,
            insists=insists,
        )

    def blind_outputs(self) -> Outputs | None:
        """For a poll that brought no reading: only ever an order to open."""
        gear = self.guard.switchgear
        is_due = self.guard.can_switch and gear.is_leaving and gear.command is Contactors.OPEN
        return Outputs(contactors=Contactors.OPEN) if is_due else None

    def break_down(self, error: BaseException) -> None:
        """Cellward's own code has failed on this string. It trips, and nothing worked out is believed."""
        self._mended_in_scans = MENDED_AFTER_SCANS
        if not self._book.is_active(self.name, Kind.SUPERVISION):
            log.error("%s's supervisor failed", self.name, exc_info=error)
            message = f"{self.name} is stopped by an error in Cellward: {in_words(error)}"
            self._book.report(self.name, Kind.SUPERVISION, Condition(message))
        self.guard.break_down()
        self.estimate = None
        self._forget_cells()

    def limp(self, reading: Reading) -> Outputs | None:
        """In place of an `accept` that failed: open the string, in sequence if that still works."""
        self._summary_age.lap()
        contactors = Contactors.OPEN if self.guard.can_switch else None
        with Containing(self.break_down):
            self.guard.switch(reading)
            contactors = self.guard.switchgear.command
        switch = False if self.guard.abilities.balancing_switch else None
        return Outputs(balancing_enabled=switch, contactors=contactors) if self.config.control else None

    def end_scan(self) -> None:
        """Age what was not read in this scan."""
        if self._mended_in_scans:
            self._mended_in_scans -= 1
        elif self.freshness is Quality.GOOD:
            self._book.report(self.name, Kind.SUPERVISION, None)
        guard, missed, lost_after = self.guard, self._summary_age.scans, self.site.alarms.link_lost_scans
        if missed >= lost_after:
            self._lose_link()
        elif missed and self.freshness is Quality.GOOD:
            self.freshness = Quality.STALE
        if missed:
            guard.switch(None)
        if guard.watched is not None and self._cells_overdue():
            self._forget_cells()
            guard.lose_readings("Its cells are not being read. The limit returns when they are.")
        if self._temperatures_age.scans >= self._round_scans() * lost_after:
            guard.heat.forget()
        for age in (self._summary_age, self._cells_age, self._temperatures_age):
            age.scans += 1

    @property
    def shown_freshness(self) -> Quality:
        """After `end_scan`. Late cells make the whole string stale, since much else is drawn from them."""
        age = self._cells_age.scans
        if (
            self.guard.watched is not None
            and age > 1
            and (age > self._round_scans() or not self.link.slow_bus)
        ):
            return max(self.freshness, Quality.STALE)
        return self.freshness

    def _round_scans(self) -> int:
        scans = self.link.cell_period_s / self.site.site.scan_s
        return math.ceil(scans) + 1 if scans > 1.5 else 1

    def _cells_overdue(self) -> bool:
        return self._cells_age.scans >= self._round_scans() * self.site.alarms.link_lost_scans

    def _lose_link(self) -> None:
        if self.freshness is not Quality.LINK_LOST:
            self.freshness = Quality.LINK_LOST
            self._forget()
            self.guard.switchgear.interrupt("the link was lost")
            self.guard.cells.expect_start_up()
        self._cells_age.scans = 0  # a slow bus starts its round again
        self.guard.lose_readings("Its controller does not answer. The limit returns when it does.")
        lost = Condition(f"{self.name}: link lost ({self.link.last_error or 'no answer'})")
        self._link_alarm.step(self.site.site.scan_s, lost, 0.0, self.limits.clear_delay_s)
