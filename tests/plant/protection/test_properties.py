"""What holds over any timeline. Each is a seeded, random run of faults that come, flicker and go."""

import math
import random
from dataclasses import dataclass, replace

import pytest

from plant import commands as c
from plant.alarms import Kind
from plant.field import Contactors
from plant.protection.derating import RELEASE_AFTER_S
from tests.plant.protection.rig import CLEAR_S, RAMP_S, Rig

SEEDS = range(25)


@dataclass(frozen=True)
class Moment:
    cell_v: float = 3.3
    celsius: float = 25.0
    current_a: float = 0.0
    charge_limit_a: float = 280.0
    no_charge: tuple = ()
    trips: tuple = ()
    is_cell_lost: bool = False
    is_sensor_lost: bool = False
    is_dead: bool = False

    def play(self, rig, string="S01"):
        rig.voltages_v[string][2] = self.cell_v
        rig.shown_v[string] = {3: math.nan} if self.is_cell_lost else {}
        rig.temperatures_c[string][0] = math.nan if self.is_sensor_lost else self.celsius
        rig.dead = rig.dead | {string} if self.is_dead else rig.dead - {string}
        names = ("current_a", "charge_limit_a", "no_charge", "trips")
        rig.show(0, string, **{name: getattr(self, name) for name in names})


RELEASING = {
    "cell_v": [3.47, 3.55, 3.62, 3.0, 2.8, 2.6],
    "celsius": [52, 56, 58, 8, -5],
    "charge_limit_a": [0, 20, math.nan],
    "no_charge": [("full",)],
    "is_cell_lost": [True],
    "is_sensor_lost": [True],
    "is_dead": [True],
}
ANY = RELEASING | {
    "cell_v": [*RELEASING["cell_v"], 3.7, 5.2, 2.3, 0.3],
    "celsius": [*RELEASING["celsius"], 65, 90, 300],
    "current_a": [100, -100, 320, -900],
    "trips": [("fuse",)],
}


def timeline(chance, faults, seconds=120):
    moments = [Moment()] * seconds
    for _ in range(chance.randint(1, 5)):
        name, start, duty = (
            chance.choice(list(faults)),
            chance.randrange(seconds),
            chance.choice([0.3, 0.8, 1]),
        )
        fault = {name: chance.choice(faults[name])}
        for second in range(start, min(start + chance.choice([1, 3, 15, 100]), seconds)):
            if chance.random() < duty:
                moments[second] = replace(moments[second], **fault)
    return moments


def outcomes(moments):
    """After each second: the string's limits, and whether it has an alarm and a trip."""
    rig = Rig(cells=8, control=False)
    for moment in moments:
        moment.play(rig)
        rig.run(1)
        yield (*rig.limits("S01"), not rig.alarms() - {Kind.BANK_STOPPED}, not rig.trips())


LADDERS = [
    ("cell_v", [3.3, 3.47, 3.55, 3.62, 3.7, 4.5, 5.2, 7.0]),
    ("cell_v", [3.3, 3.0, 2.8, 2.6, 2.3, 0.6, 0.3, -1.0]),
    ("celsius", [25, 52, 56, 65, 90, 190]),
    ("celsius", [25, 8, -5, -22, -30]),
    ("current_a", [0, 100, 320, 400, 5000]),
    ("charge_limit_a", [280, 100, 20, 0]),
]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("name", "ladder"), LADDERS)
def test_a_worse_reading_is_never_answered_more_mildly(name, ladder, seed):
    chance, rung, better, worse = random.Random(seed), 0, [], []
    for _ in range(12):
        rung = min(max(rung + chance.choice([-2, -1, 0, 1, 1]), 0), len(ladder) - 1)
        for _ in range(chance.choice([1, 2, 8])):
            better.append(Moment(**{name: ladder[rung]}))
            worse.append(Moment(**{name: chance.choice(ladder[rung:] + [ladder[rung]] * 8)}))
    for second, (mild, hard) in enumerate(zip(outcomes(better), outcomes(worse), strict=True)):
        assert all(h <= m + 1e-6 for h, m in zip(hard, mild, strict=True)), (second, mild, hard)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "loss",
    [{"is_cell_lost": True}, {"is_sensor_lost": True}, {"charge_limit_a": math.nan}, {"is_dead": True}],
    ids=str,
)
def test_a_reading_that_is_lost_relaxes_nothing_that_it_had_caused(loss, seed):
    chance = random.Random(seed)
    moments = timeline(
        chance, {k: v for k, v in ANY.items() if k in ("cell_v", "celsius", "charge_limit_a")}, 40
    )
    moments += [moments[-1]] * 30
    kept, lost = (
        list(outcomes(moments + [moments[-1]] * 40)),
        list(outcomes(moments + [replace(moments[-1], **loss)] * 40)),
    )
    for second, (mild, hard) in enumerate(zip(kept, lost, strict=True)):
        assert all(h <= m + 1e-6 for h, m in zip(hard[:2] + hard[3:], mild[:2] + mild[3:], strict=True)), (
            second
        )
    assert not lost[-1][2]


@pytest.mark.parametrize("seed", SEEDS)
def test_once_a_self_releasing_cause_ends_the_limit_returns_in_the_stated_time(seed):
    rig, moments = Rig(cells=8, control=False), timeline(random.Random(seed), RELEASING, 60)
    for moment in moments:
        moment.play(rig)
        rig.run(1)
    Moment().play(rig)
    held_s = RELEASE_AFTER_S if any(moment.cell_v != 3.3 for moment in moments) else CLEAR_S
    rig.run(int(held_s) + RAMP_S + 2)
    assert (rig.limits(), rig.trips()) == ((280, 280), set())


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "interrupt", [Rig.restart, lambda rig: rig.plant.retune(rig.site)], ids=["restart", "reload"]
)
def test_a_restart_or_reload_never_raises_a_limit_or_drops_a_latch(interrupt, seed):
    chance = random.Random(seed)
    steady, shaken = Rig(strings=2, cells=8), Rig(strings=2, cells=8)
    moments = timeline(chance, ANY, 60)
    moments = moments[: chance.randrange(1, 60)]
    for rig in (steady, shaken):
        for moment in moments + [moments[-1]] * 25:
            moment.play(rig)
            rig.run(1)
    latched, after = shaken.trips(), replace(moments[-1], is_sensor_lost=chance.random() < 0.5)
    interrupt(shaken)
    for second in range(45):
        for rig in (steady, shaken):
            after.play(rig)
            rig.run(1)
        assert shaken.trips() >= latched
        for part in (None, "S01"):
            assert all(
                s <= t + 1e-6 for s, t in zip(shaken.limits(part), steady.limits(part), strict=True)
            ), second


@pytest.mark.parametrize("seed", SEEDS)
def test_a_restart_at_any_moment_keeps_every_latch_and_starts_from_zero(seed):
    chance, rig = random.Random(seed), Rig(strings=2, cells=8)
    for moment in timeline(chance, ANY):
        moment.play(rig)
        latched, (charge_a, discharge_a) = rig.trips(), rig.limits()
        if chance.random() < 0.2:
            rig.restart()
            assert rig.limits() == (0, 0)
        rig.run(1)
        assert rig.trips() >= latched
        assert rig.limits()[0] <= charge_a + 560 / RAMP_S + 1e-6
        assert rig.limits()[1] <= discharge_a + 560 / RAMP_S + 1e-6


@pytest.mark.parametrize("seed", SEEDS)
def test_a_bank_that_stands_for_a_minute_without_an_order_has_an_alarm(seed):
    chance = random.Random(seed)
    rig, stood_s = Rig(strings=2, cells=8, control=chance.random() < 0.5), 0
    for first, second in zip(timeline(chance, ANY, 240), timeline(chance, ANY, 240), strict=True):
        first.play(rig)
        second.play(rig, "S02")
        name, roll = chance.choice(["S01", "S02"]), chance.random()
        if roll < 0.01:
            rig.show(0, name, contactors=Contactors.OPEN)
        elif roll < 0.04:
            rig.execute(chance.choice([c.ResetTrip, c.Connect])(name))
        elif roll < 0.05:
            rig.restart()
        rig.run(1)
        stood_s = stood_s + 1 if rig.limits() == (0, 0) else 0
        assert stood_s <= 60 or Kind.BANK_STOPPED in rig.alarms()
