from plant import commands as c
from plant.alarms import Kind
from plant.commands import Refusal, Role, User
from plant.field import Contactors
from tests.bench import OPERATOR
from tests.plant.protection.rig import SETTLE_S, Rig

NO_LOGIN = User("127.0.0.1", Role.ENGINEER, is_logged_in=False)


def test_an_isolated_string_is_opened_and_returning_it_closes_nothing():
    rig = Rig(strings=3)
    assert rig.execute(c.Isolate("S01"), OPERATOR).accepted
    rig.run(SETTLE_S + 3)
    assert (rig.is_open(), rig.string().isolated, rig.limits()) == (True, True, (560, 560))
    assert "Return it to service first" in rig.execute(c.Connect("S01")).reason
    assert rig.execute(c.ReturnToService("S01"), NO_LOGIN).refusal is Refusal.INTERLOCK
    assert rig.execute(c.ReturnToService("S01"), OPERATOR).accepted
    rig.run(60)
    assert (rig.is_open(), rig.string().isolated, rig.limits()) == (True, False, (560, 560))
    assert rig.execute(c.Connect("S01")).accepted
    rig.run(SETTLE_S + 8)
    assert (rig.limits(), rig.raised()) == ((840, 840), set())


def attested():
    rig = Rig(strings=3)
    rig.dead, rig.stuck = {"S01"}, {"S01"}
    rig.run(5)
    assert "attests" in rig.execute(c.Isolate("S01"), NO_LOGIN).reason
    rig.run(60)
    assert (rig.limits(), "not seen open" in rig.why_stopped()) == ((0, 0), True)
    for user in (OPERATOR, NO_LOGIN):
        assert rig.execute(c.AttestOpen("S01"), user).refusal is Refusal.FORBIDDEN
    assert rig.execute(c.AttestOpen("S01")).accepted
    rig.run(SETTLE_S)
    assert rig.limits() == (560, 560)
    return rig


def test_an_attestation_outlasts_a_restart_but_not_a_return_to_service():
    rig = attested()
    rig.restart()
    rig.run(SETTLE_S)
    assert rig.limits() == (560, 560)
    rig.execute(c.ReturnToService("S01"))
    rig.run(1)
    assert rig.limits() == (0, 0)


def test_an_attestation_ends_when_the_string_is_seen_closed():
    rig = attested()
    rig.dead = set()
    rig.run(1)
    assert rig.limits() == (0, 0)
    assert "reports it closed" in rig.execute(c.AttestOpen("S01")).reason


def test_current_through_an_isolated_string_stops_the_bank():
    rig = Rig(strings=3)
    rig.execute(c.Isolate("S01"))
    rig.run(SETTLE_S + 3)
    rig.shown_contactors["S01"], rig.stuck = Contactors.OPEN, {"S01"}
    rig.show(5, contactors=Contactors.MAIN, current_a=40)
    assert (rig.limits(), Kind.OPEN_CURRENT in rig.alarms()) == ((0, 0), True)


def test_an_engineers_return_to_service_forgets_a_sensor_that_died_hot():
    rig = Rig()
    rig.heat(53, 5)
    rig.temperatures_c["S01"][:] = [float("nan"), 45, 45, 45]
    rig.run(30)
    assert rig.limits() == (112, 112)
    for command in (c.Isolate, c.ReturnToService, c.Connect):
        assert rig.execute(command("S01")).accepted
        rig.run(5)
    rig.run(SETTLE_S)
    assert rig.limits() == (280, 280)


def test_the_bank_can_run_on_without_a_welded_string_that_was_opened_by_hand_and_switched_off():
    rig = Rig(strings=3)
    rig.shown_contactors["S01"], rig.stuck = Contactors.OPEN, {"S01"}
    rig.show(8, current_a=150)
    rig.dead = {"S01"}
    rig.run(10)
    for command in (c.AttestOpen("S01"), c.ResetTrip(rig.bank.name)):
        assert rig.execute(command).accepted
        rig.run(SETTLE_S)
    assert rig.limits() == (560, 560)


def test_a_return_to_service_forgets_no_sensor_that_still_reads():
    rig = Rig()
    rig.heat([70, 60, 60, float("nan")], 60)
    rig.execute(c.Isolate("S01"))
    rig.execute(c.ReturnToService("S01"))
    rig.run(1)
    assert rig.reset().refusal is Refusal.INTERLOCK


def test_an_engineer_can_put_a_string_back_whose_new_controller_gives_no_contactor_state():
    rig = Rig()
    rig.shown_contactors["S01"] = None
    rig.run(60)
    for command in (c.Isolate, c.ReturnToService, c.Connect):
        assert rig.execute(command("S01")).accepted
        rig.run(15)
    rig.run(SETTLE_S)
    assert rig.limits() == (280, 280)
