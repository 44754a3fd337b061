"""One string's protection as a whole: what stops it, what opens it, and whether its bank may go on."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from core_rs.protection import Watched
from plant.alarms import Alarm, Kind
from plant.alarms.book import AlarmBook, Condition
from plant.alarms.kinds import cause_of
from plant.clock import Clock, Stopwatch
from plant.config import Limits, StringConfig
from plant.field import Abilities, Cause, Contactors, Direction, Reading
from plant.protection.cell_alarms import CellAlarms
from plant.protection.controller import ControllerStatus
from plant.protection.delays import DelayedAlarm
from plant.protection.derating import Derating, Limit, Offer, Operation
from plant.protection.heat import SENSOR_DELAY_S, HeatAlarms
from plant.protection.obedience import CellExtremes, Obedience
from plant.protection.recovery import LONGEST_S, Recovery
from plant.protection.string_alarms import StringAlarms
from plant.protection.switching import Bus, Switchgear
from plant.snapshot import Connection, LimitTerm

OPEN_BLIND_AFTER_S = 30.0
"""A sensor fault that passes sooner needs nobody to connect the string again."""
STARTING_CELL_V = 0.5
"""With no cell to bear it out, a string that averages less is a controller that is starting."""


@dataclass(frozen=True)
class Isolation:
    by: str
    by_person: bool
    attested_by: str | None = None


def has_good_cells(watched: Watched | None) -> bool:
    return watched is not None and watched.adds_up and not math.isnan(watched.min_v)


class Guard:
    def __init__(self, config: StringConfig, clock: Clock, book: AlarmBook, bus: Callable[[], Bus]) -> None:
        self.config, self.name, self.limits = config, config.name, config.limits
        self._book, self.bus = book, bus
        self.abilities = Abilities()
        self.cells, self.heat = CellAlarms(config, book), HeatAlarms(config, book)
        self.controller, self.switchgear = ControllerStatus(self.name, book), Switchgear()
        self.charge, self.discharge = (
            Derating(side, config.capacity_ah, config.limits) for side in (True, False)
        )
        self.recovery = Recovery(config.capacity_ah)
        self.isolation: Isolation | None = None
        self.has_left_bus = False
        """It was seen open with no current, and has not been seen otherwise since."""
        self.reading: Reading | None = None
        self.watched: Watched | None = None
        self.incident: Cause | None = None
        """What holds the bank without being a trip. The bank takes it."""
        self._is_whole = self._was_loaded = False
        self._extremes = CellExtremes()
        self._blind_s, self._switch_age = 0.0, Stopwatch(clock)
        self.follow_the_book()

    def follow_the_book(self) -> None:
        """Goes on from the alarms that the book has, as after a restart."""
        self.alarms = StringAlarms(self.config, self._book)
        self._obedience = Obedience(self.name, self._book, self.config.limits, self.bus)
        self._sensors = DelayedAlarm(self._book, self.name, Kind.SENSORS)
        self.set_limits(self.limits)

    def set_limits(self, limits: Limits) -> None:
        self.limits, configured = limits, self.config.limits
        for part in (self.cells, self.heat):
            part.set_limits(limits)
        for other in (self.alarms, self.charge, self.discharge):
            other.set_limits(limits, configured)
        self._obedience.set_limits(configured)

    # How it stands

    @property
    def latches(self) -> list[Alarm]:
        return self._book.latches(self.name)

    @property
    def stops(self) -> Direction | None:
        """What its latched trips stop."""
        latches = self._book.latches(self.name)
        return Direction.of(alarm.stops or Direction.BOTH for alarm in latches) if latches else None

    @property
    def blind(self) -> bool:
        """A declared sensor fault leaves part of the string unsupervised."""
        return self.cells.any_fault or self._sensors.is_on

    @property
    def can_switch(self) -> bool:
        return self.config.control and self.abilities.contactors

    @property
    def is_off_bus(self) -> bool:
        """A string counts until it is known to be open: one that is silent may still carry current."""
        return self.is_attested or (self.has_left_bus and not self.flows_though_open)

    @property
    def is_attested(self) -> bool:
        return self.isolation is not None and self.isolation.attested_by is not None

    @property
    def flows_though_open(self) -> bool:
        return self._obedience.flows_though_open

    @property
    def carries_current(self) -> bool:
        return self.reading is not None and abs(self.reading.current_a) > self._obedience.no_current_a

    @property
    def is_too_hot(self) -> bool:
        return self.heat.now.assumed_max_c >= self.limits.temperature_high_c or self.heat.now.doubted

    # A scan

    def watch(self, elapsed_s: float, reading: Reading, cells_overdue: bool) -> None:
        """After the cells and the temperatures have had their step, if they were read."""
        self.reading, limits = reading, self.limits
        self.alarms.check_summary(elapsed_s, reading.current_a, self._supervised_voltage_v(reading))
        self.controller.step(elapsed_s, reading, limits)
        fault = self._sensor_fault(reading, cells_overdue)
        self._sensors.step(
            elapsed_s, Condition(fault) if fault else None, SENSOR_DELAY_S, limits.clear_delay_s
        )
        is_lacking = fault is not None or self.watched is None or not self.watched.all_good
        self._blind_s = self._blind_s + elapsed_s * is_lacking if self.blind else 0.0
        self._is_whole = not is_lacking
        self._recover(elapsed_s, reading)

    def _supervised_voltage_v(self, reading: Reading) -> float:
        """A string voltage that the cells contradict is a sensor fault. With no cells, it is all there is."""
        measured_v = reading.voltage_v if self.config.is_in_series else math.nan
        if self.watched is not None and has_good_cells(self.watched):
            return self.watched.sum_v if math.isnan(measured_v) else measured_v
        is_contradicted = self.watched is not None and not self.watched.adds_up
        floor_v = self.config.cells * min(STARTING_CELL_V, self.limits.cell_low_trip_v / 2)
        return math.nan if is_contradicted or measured_v < floor_v else measured_v

    def _sensor_fault(self, reading: Reading, cells_overdue: bool) -> str | None:
        if self.watched is None:
            return f"{self.name}'s cell voltages are not being read" if cells_overdue else None
        if not self.watched.adds_up:
            return (
                f"{self.name}'s cells add up to {self.watched.sum_v:.1f} V, "
                f"but the string reads {reading.voltage_v:.1f} V"
            )
        if math.isnan(reading.current_a):
            return f"{self.name} gives no current reading"
        if reading.contactors is None and self.switchgear.is_unknown and not self.switchgear.joining:
            code = (
                "no state"
                if reading.unlisted_state is None
                else f"the unknown state {reading.unlisted_state}"
            )
            return f"{self.name}'s contactors report {code}"
        return self.heat.fault or (self.cells.crowd_fault if not self.watched.all_good else None)

    def switch(self, reading: Reading | None) -> None:
        """With no reading, an order to open still goes on."""
        gear, tripped = self.switchgear, self.stops is Direction.BOTH and not self.recovery.is_running
        if not self.can_switch:
            gear.abandon()
        gear.step(self._switch_age.lap(), reading, self.limits, tripped, self.bus, self.abilities)
        must_open = tripped or self.isolation is not None or self._blind_s >= OPEN_BLIND_AFTER_S
        if must_open and self.can_switch and gear.connection is not Connection.OPEN:
            gear.disconnect()
        complaint = gear.complaint(self.limits)
        self._book.report(
            self.name, Kind.CONTACTOR, Condition(f"{self.name}: {complaint}") if complaint else None
        )

        if gear.connection is not Connection.OPEN:
            self.has_left_bus = False
        elif reading and not self.has_left_bus:
            is_still = abs(reading.current_a) <= self._obedience.no_current_a
            self.has_left_bus = is_still or (self.isolation is not None and math.isnan(reading.current_a))
        is_belied = (reading and reading.contactors) or (self.flows_though_open and self.carries_current)
        if self.isolation and self.is_attested and is_belied:
            self.isolation = Isolation(self.isolation.by, self.isolation.by_person)
        if reading:
            self._find_incident(reading)

    def _find_incident(self, reading: Reading) -> None:
        """One that opens unasked at rest was switched by somebody. Under load, it protected itself."""
        if self.switchgear.is_stuck:
            self.incident = Cause.CONTACTOR
        elif self._was_loaded and reading.contactors == Contactors.OPEN and not self._has_reason_to_open():
            self.incident = Cause.UNKNOWN
        self._was_loaded = self.switchgear.connection is Connection.CONNECTED and self.carries_current

    def _has_reason_to_open(self) -> bool:
        if self.latches or self.controller.no_charge.on or self.controller.no_discharge.on:
            return True
        alarms = self._book.of_string(self.name)
        return self.switchgear.is_ordered_open or any(
            alarm.active and not cause_of(alarm.kind, alarm.level).may_spread for alarm in alarms
        )

    def derate(self, elapsed_s: float, reading: Reading, soc_pct: float) -> None:
        watched, heat, controller, stops = self.watched, self.heat.now, self.controller, self.stops
        min_v, max_v = (watched.min_v, watched.max_v) if watched else (math.nan, math.nan)
        now = Operation(
            reading.current_a, min_v, max_v, heat.assumed_min_c, heat.assumed_max_c, soc_pct, self._is_whole
        )
        offers = (
            Offer(controller.charge_a, controller.no_charge.on),
            Offer(controller.discharge_a, controller.no_discharge.on),
        )
        caps = self._caps(stops)
        self.charge.step(elapsed_s, now, offers[0], caps[0])
        self.discharge.step(elapsed_s, now, offers[1], caps[1])

        self._check_current(elapsed_s, reading, now, stops)

    def _check_current(
        self, elapsed_s: float, reading: Reading, now: Operation, stops: Direction | None
    ) -> None:
        if reading.cell_voltages_v is not None and self.watched:
            self._extremes.note(self.watched)
        is_charge = not reading.current_a > 0
        is_stopped = stops is not None and stops is (Direction.CHARGE if is_charge else Direction.DISCHARGE)
        allowed_a = 0.0 if is_stopped else self.controller.allowed_a[not is_charge]
        bounds = (self.charge if is_charge else self.discharge).bounds(
            now, self._extremes.borne_out_v, allowed_a
        )
        is_said_open = (
            reading.contactors == Contactors.OPEN or self.switchgear.is_left_open or self.is_attested
        )
        self._obedience.step(elapsed_s, reading.current_a, bounds, is_said_open)

    def lose_readings(self, why: str) -> None:
        """The link is lost, or the cells are overdue."""
        self._is_whole = False
        self.end_recovery("its readings were lost")
        caps = self._caps(self.stops)
        for derating, cap in zip((self.charge, self.discharge), caps, strict=True):
            is_lasting = cap is not None and cap.term in (LimitTerm.TRIP, LimitTerm.ISOLATED)
            derating.stop(cap if cap and is_lasting else Limit(0.0, LimitTerm.NO_DATA, why))

    def break_down(self) -> None:
        """As little as can be, since any of this may be what failed."""
        self.reading, self._is_whole, self.recovery.is_running = None, False, False
        for derating in (self.charge, self.discharge):
            derating.stop(Limit(0.0, LimitTerm.TRIP, "An error in Cellward has tripped it. Reset the trip."))

    def _caps(self, stops: Direction | None) -> tuple[Limit | None, Limit | None]:
        """What stops the charge and the discharge, whatever derating says."""
        both = self._stop_both_ways()
        if self.isolation:
            return (Limit(0.0, LimitTerm.ISOLATED, self._isolation_in_words()),) * 2
        if self.recovery.is_running:
            why = f"A recovery charge runs, for at most {LONGEST_S / 60:g} minutes."
            return both or Limit(self.recovery.current_a, LimitTerm.RECOVERY, why), Limit(
                0.0, LimitTerm.RECOVERY, why
            )
        if stops is None:
            return both, both
        worst = Cause.worst(alarm.cause or Cause.UNKNOWN for alarm in self.latches)
        trip = Limit(
            0.0, LimitTerm.TRIP, f"It has tripped ({worst.in_words}). Reset the trip once its cause has gone."
        )
        return both if stops is Direction.DISCHARGE else trip, both if stops is Direction.CHARGE else trip

    def _stop_both_ways(self) -> Limit | None:
        gear = self.switchgear
        if (connection := gear.connection) is Connection.OPEN:
            remedy = "Connect it." if self.can_switch else "Close them at its controller, or wake that."
            return Limit(0.0, LimitTerm.NOT_CONNECTED, f"Its contactors report open. {remedy}")
        if gear.is_left_open:
            return Limit(
                0.0,
                LimitTerm.NOT_CONNECTED,
                "It was told to open, and cannot say whether it has. Connect it.",
            )
        if connection in (Connection.PRECHARGING, Connection.DISCONNECTING):
            return Limit(
                0.0, LimitTerm.SWITCHING, gear.waits_for or "Its precharge contactor is closed. Connect it."
            )
        if (
            self.watched is None
            or self.blind
            or self.heat.now.doubted
            or (gear.is_unknown and not gear.was_closed)
        ):
            return Limit(
                0.0, LimitTerm.NO_DATA, "A reading is missing or in doubt. The limit returns when it is good."
            )
        return None

    def _isolation_in_words(self) -> str:
        assert self.isolation
        if self.is_off_bus:
            return f"{self.isolation.by} has isolated it. Return it to service, and connect it."
        return f"{self.isolation.by} has isolated it, but it is not seen open. Open it, or attest that it is."

    # The recovery charge

    def why_not_recover(self) -> str | None:
        """Asked before a recovery charge, and in every scan of it."""
        latches, heat = self.latches, self.heat.now
        if not latches or any(alarm.cause is not Cause.UNDERVOLTAGE for alarm in latches):
            return "it has another trip. Reset that first" if latches else "it has no undervoltage trip"
        if self.isolation:
            return "it is isolated. Return it to service first"
        if not self._is_whole or self.blind:
            return "not every cell and sensor can be read"
        if not (heat.sensors and heat.assumed_min_c > self.limits.charge_cold_c) or self.is_too_hot:
            cold_c, hot_c = self.limits.charge_cold_c, self.limits.temperature_high_c
            return f"it is not known to be from {cold_c:g} to {hot_c:g} °C"
        if others := self.bus().others:
            return f"it is not alone on its bus. Disconnect or isolate {', '.join(others)}"
        return self.recovery.harm(self.limits)

    def start_recovery(self, user: str) -> None:
        assert self.watched
        self.recovery.start(self.watched.trusted_v)
        message = (
            f"{self.name}: {user} has started a recovery charge of at most {self.recovery.current_a:g} A"
        )
        self._book.report(self.name, Kind.RECOVERY, Condition(message))

    def end_recovery(self, why: str) -> None:
        self.recovery.is_running = False
        if self._book.is_active(self.name, Kind.RECOVERY):
            self._book.report(
                self.name, Kind.RECOVERY, Condition(f"{self.name}'s recovery charge has ended: {why}")
            )
            self._book.report(self.name, Kind.RECOVERY, None)

    def _recover(self, elapsed_s: float, reading: Reading) -> None:
        if self.watched is not None:
            is_under = any(alarm.cause is Cause.UNDERVOLTAGE for alarm in self.latches)
            self.recovery.watch(self.watched.min_v, is_under, self.limits)
        if not self.recovery.is_running:
            return
        why = self.why_not_recover()
        if self.switchgear.is_leaving or self.switchgear.connection is Connection.OPEN:
            why = why or "its contactors have opened"
        if self.watched is not None:
            why = why or self.recovery.step(elapsed_s, self.watched.trusted_v, reading.current_a, self.limits)
        if why:
            self.end_recovery(why)
