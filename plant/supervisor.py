"""One string's pass through the core: check, alarm, estimate, limit, switch and balance."""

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
from plant.config import Site, StringConfig
from plant.estimation import Estimate, StringEstimator
from plant.field import Abilities, Contactors, LinkHealth, Outputs, Reading
from plant.link.stalling import STALLED_AFTER_S
from plant.protection import Bus, CellAlarms, Derating, StringAlarms, Switchgear
from plant.protection.adjustments import adjusted, still_valid
from plant.protection.derating import Operation
from plant.protection.plausibility import plausible
from plant.signals import Quality
from plant.snapshot import Connection, LimitTerm
from plant.support.containing import Containing, in_words
from plant.temperatures import Temperatures

log = logging.getLogger(__name__)

MENDED_AFTER_SCANS = 10
"""The alarm for an error in Cellward's own code clears after so many scans without one."""


def _has_good_cells(watched: Watched | None) -> bool:
    return watched is not None and watched.adds_up and not math.isnan(watched.min_v)


class Supervisor:
    def __init__(
        self, config: StringConfig, site: Site, clock: Clock, book: AlarmBook, bus: Callable[[], Bus]
    ) -> None:
        self.config, self.site = config, site
        self._clock, self._book, self.bus = clock, book, bus
        self.limits = config.limits
        self.adjustments: dict[str, float] = {}
        self.abilities = Abilities()
        self.balancing_enabled = config.balancing.enabled
        self.estimator = StringEstimator(config)
        self.balancer = StringBalancer(config, site.site.scan_s)
        self.cell_alarms = CellAlarms(config, book)
        self.derating = Derating(config.capacity_ah)
        self.switchgear = Switchgear()
        self._alarms = StringAlarms(config, book)
        self._summary_age, self._cells_age, self._temperatures_age = (Stopwatch(clock) for _ in range(3))
        self._no_cells, self._no_current = np.full(config.cells, np.nan), np.zeros(config.cells)
        self.downtime_s = 0.0
        """How long Cellward was not running; the first step tells the estimator."""

        self._mended_in_scans = 0
        self._limping = Stopwatch(clock)

        self.link = LinkHealth()
        self.freshness = Quality.LINK_LOST
        self._forget()

    def _forget(self) -> None:
        self.time_s = self._clock.utc_s()
        self.reading = Reading()
        self.temperatures = Temperatures.unknown(self.config.cells)
        self.estimate: Estimate | None = None
        self._forget_cells()

    def _forget_cells(self) -> None:
        self.cells_time_s = self._clock.utc_s()
        self.watched: Watched | None = None
        self.decision: Decision | None = None

    @property
    def name(self) -> str:
        return self.config.name

    @property
    def tripped(self) -> bool:
        return self._book.tripped(self.name)

    @property
    def blind(self) -> bool:
        """A declared sensor fault leaves part of the string unsupervised."""
        return self.cell_alarms.any_fault or self._book.is_active(self.name, Kind.SENSORS)

    @property
    def can_switch(self) -> bool:
        return self.config.control and self.abilities.contactors

    def adjust_limit(self, name: str, value: float) -> None:
        self._set_limits(self.adjustments | {name: value})

    def resume_adjustments(self, adjustments: dict[str, float]) -> None:
        self._set_limits(still_valid(self.config.limits, adjustments))

    def _set_limits(self, adjustments: dict[str, float]) -> None:
        configured = self.config.limits
        self.limits = adjusted(configured, adjustments)
        self.adjustments = {
            name: value for name, value in adjustments.items() if value != getattr(configured, name)
        }
        self.cell_alarms.set_limits(self.limits)
        self._alarms.set_limits(self.limits)

    def accept(self, reading: Reading) -> Outputs | None:
        reading, elapsed_s = plausible(reading, self.config), self._summary_age.lap()
        self.reading, self.time_s, self.freshness = reading, self._clock.utc_s(), Quality.GOOD
        self._book.report(self.name, Kind.LINK, None)
        if elapsed_s > max((self.site.alarms.link_lost_scans + 1) * self.site.site.scan_s, STALLED_AFTER_S):
            self.switchgear.interrupt("the scan stalled")
        cells_elapsed_s = self._protect(elapsed_s, reading)

        fresh = self.watched if reading.cell_voltages_v is not None else None
        self.estimate = self.estimator.step(
            elapsed_s + self.downtime_s,
            reading.current_a,
            fresh.trusted_v if fresh else self._no_cells,
            self.temperatures.cells_c,
            self.decision.balance_current_a if self.decision else self._no_current,
        )
        self._switch(elapsed_s, reading)
        self._derate(elapsed_s, self.estimate)
        if fresh:
            self._balance(cells_elapsed_s, fresh, self.estimate)
        self.downtime_s = 0.0
        return self._outputs() if self.config.control else None

    def _protect(self, elapsed_s: float, reading: Reading) -> float:
        """Runs every detector that has new data, and returns the time since the cells were last read."""
        cells_elapsed_s = 0.0
        if reading.cell_voltages_v is not None:
            cells_elapsed_s, self.cells_time_s = self._cells_age.lap(), self.time_s
            string_v = reading.voltage_v if self.config.is_in_series else math.nan
            self.watched = self.cell_alarms.step(cells_elapsed_s, reading.cell_voltages_v, string_v)
            self._alarms.check_imbalance(cells_elapsed_s, self.watched)
        if reading.temperatures_c is not None:
            self.temperatures = Temperatures.from_sensors(reading.temperatures_c, self.config.cells)
            self._alarms.check_temperatures(self._temperatures_age.lap(), self.temperatures)
        self._alarms.check_summary(elapsed_s, reading, self._supervised_voltage_v())
        self._alarms.check_sensors(elapsed_s, self._sensor_fault())
        return cells_elapsed_s

    def _supervised_voltage_v(self) -> float:
        """A string voltage that no cell bears out is a sensor fault, or a controller that is starting."""
        if self.watched is None or not _has_good_cells(self.watched):
            return math.nan
        measured = self.config.is_in_series and not math.isnan(self.reading.voltage_v)
        return self.reading.voltage_v if measured else self.watched.sum_v

    def _sensor_fault(self) -> str | None:
        if self.watched is None:
            return f"{self.name}'s cell voltages are not being read" if self._cells_overdue() else None
        if not self.watched.adds_up:
            return (
                f"{self.name}'s cells add up to {self.watched.sum_v:.1f} V, "
                f"but the string reads {self.reading.voltage_v:.1f} V"
            )
        if math.isnan(self.reading.current_a):
            return f"{self.name} gives no current reading"
        if self.temperatures.all_failed:
            return f"{self.name} gives no temperature reading"
        return self.cell_alarms.crowd_fault

    def _switch(self, elapsed_s: float, reading: Reading) -> None:
        gear, tripped = self.switchgear, self.tripped
        if not self.can_switch:
            gear.abandon()
        gear.step(elapsed_s, reading, self.limits, tripped, self.bus)
        if tripped and self.can_switch and gear.connection is not Connection.OPEN:
            gear.disconnect()
        complaint = gear.complaint(self.limits)
        self._book.report(
            self.name, Kind.CONTACTOR, Condition(f"{self.name}: {complaint}") if complaint else None
        )

    def _derate(self, elapsed_s: float, estimate: Estimate) -> None:
        connection, watched = self.switchgear.connection, self.watched
        if self.tripped:
            self.derating.stop(LimitTerm.TRIP)
        elif connection is Connection.OPEN:
            self.derating.stop(LimitTerm.NOT_CONNECTED)
        elif connection in (Connection.PRECHARGING, Connection.DISCONNECTING):
            self.derating.stop(LimitTerm.SWITCHING)
        elif watched is None or self.blind:
            self.derating.stop(LimitTerm.NO_DATA)
        elif _has_good_cells(watched):  # otherwise the limits stand until the fault is declared
            now = Operation(
                self.reading.current_a,
                watched.min_v,
                watched.max_v,
                self.temperatures.min_c,
                self.temperatures.max_c,
                estimate.string_soc_pct,
                self.reading.charge_limit_a,
                self.reading.discharge_limit_a,
            )
            # After a gap, limits ramp up from where they were rather than making up for lost time.
            self.derating.step(min(elapsed_s, 2 * self.site.site.scan_s), self.limits, now)

    def _balance(self, elapsed_s: float, watched: Watched, estimate: Estimate) -> None:
        in_command = self.config.control and self.abilities.cell_balancing
        veto = None
        if self.tripped:
            veto = BalanceReason.TRIPPED
        elif not self.balancing_enabled:
            veto = BalanceReason.STOPPED
        elif not in_command:
            veto = BalanceReason.ADVICE_ONLY
        self.decision = self.balancer.step(
            Situation(
                elapsed_s=elapsed_s + self.downtime_s,
                current_a=self.reading.current_a,
                voltage_v=watched.trusted_v,
                temperature_c=self.temperatures.cells_c,
                estimate=estimate,
                feedback=self.reading.balancer,
                limits=self.limits,
                veto=veto,
            )
        )
        self._alarms.check_balancer(elapsed_s, self.decision, in_command)

    def _outputs(self) -> Outputs:
        allowed = self.balancing_enabled and not self.tripped
        current = self.decision if allowed or self.reading.cell_voltages_v is not None else None
        return Outputs(
            balance=current.command if current and self.abilities.cell_balancing else None,
            balancing_enabled=allowed if self.abilities.balancing_switch else None,
            contactors=self.switchgear.command,
        )

    def break_down(self, error: BaseException) -> None:
        """Cellward's own code has failed on this string. It trips, and nothing worked out is believed."""
        self._mended_in_scans = MENDED_AFTER_SCANS
        self._forget()
        self.derating.stop(LimitTerm.TRIP)
        if not self._book.is_active(self.name, Kind.SUPERVISION):
            log.error("%s's supervisor failed", self.name, exc_info=error)
            message = f"{self.name} is stopped by an error in Cellward: {in_words(error)}"
            self._book.report(self.name, Kind.SUPERVISION, Condition(message))

    def limp(self, reading: Reading) -> Outputs | None:
        """In place of an `accept` that failed: open the string, in sequence if that still works."""
        self._summary_age.lap()
        contactors = Contactors.OPEN if self.can_switch else None
        with Containing(self.break_down):
            self._switch(min(self._limping.lap(), self.site.site.scan_s), reading)
            contactors = self.switchgear.command
        switch = False if self.abilities.balancing_switch else None
        return Outputs(balancing_enabled=switch, contactors=contactors) if self.config.control else None

    def end_scan(self) -> None:
        """Age what was not read in this scan."""
        if self._mended_in_scans:
            self._mended_in_scans -= 1
        elif self.freshness is Quality.GOOD:
            self._book.report(self.name, Kind.SUPERVISION, None)
        missed, lost_after = self._summary_age.scans, self.site.alarms.link_lost_scans
        if missed >= lost_after:
            self._lose_link()
        elif missed and self.freshness is Quality.GOOD:
            self.freshness = Quality.STALE
        if self.watched is not None and self._cells_overdue():
            self._forget_cells()
            self.derating.stop(LimitTerm.NO_DATA)
        if self.temperatures.sensors and self._temperatures_age.scans >= self._round_scans() * lost_after:
            self.temperatures = Temperatures(self._no_cells, sensors=self.temperatures.sensors)
        for age in (self._summary_age, self._cells_age, self._temperatures_age):
            age.scans += 1

    @property
    def shown_freshness(self) -> Quality:
        """After `end_scan`. Late cells make the whole string stale, since much else is drawn from them."""
        age = self._cells_age.scans
        if self.watched is not None and age > 1 and (age > self._round_scans() or not self.link.slow_bus):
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
            self.derating.stop(LimitTerm.NO_DATA)
            self.switchgear.interrupt("the link was lost")
            self.cell_alarms.expect_start_up()
        if not self._book.is_active(self.name, Kind.LINK):
            cause = self.link.last_error or "no answer"
            self._book.report(self.name, Kind.LINK, Condition(f"{self.name}: link lost ({cause})"))
