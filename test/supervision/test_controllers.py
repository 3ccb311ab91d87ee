"""Whose status the reference believes."""

from safe_mrac_ros.reference.playback import ControllerPhase
from safe_mrac_ros.supervision.controllers import Controllers

WAITING, ENGAGED, FALLBACK = ControllerPhase


def says(controllers, who, status, now):
    controllers.hear_heartbeat(f"{who} {status}", now)
    controllers.hear_status(status)


def test_only_the_engaged_controller_ends_its_phase():
    controllers = Controllers(WAITING)
    says(controllers, "first", "active", 0.0)
    controllers.hear_status("waiting")  # before anything else is known of a second one
    assert controllers.phase(0.1) is ENGAGED
    for second, status in enumerate(["waiting", "active", "fallback", "waiting"], 1):
        controllers.hear_heartbeat("first saturated", second)
        says(controllers, "second", status, second + 0.5)
        assert controllers.phase(second + 0.9) is ENGAGED
    says(controllers, "first", "fallback", 5.0)
    assert controllers.phase(5.0) is FALLBACK


def test_a_controller_that_died_gives_way_to_the_next():
    controllers = Controllers(WAITING)
    says(controllers, "first", "active", 0.0)
    says(controllers, "second", "waiting", 1.0)
    assert [controllers.phase(t) for t in (2.9, 3.1)] == [ENGAGED, WAITING]


def test_a_controller_without_a_heartbeat_is_believed_too():
    controllers = Controllers(WAITING)
    for text, phase in [("active", ENGAGED), ("nonsense", ENGAGED), ("fallback", FALLBACK)]:
        controllers.hear_status(text)
        controllers.hear_heartbeat("", 0.0)
        assert controllers.phase(0.0) is phase


def test_a_controller_whose_steps_cease_is_silent_long_before_its_heartbeat_is():
    controllers = Controllers(ControllerPhase.WAITING, timeout=0.1)
    controllers.hear_heartbeat("a active", 0.0)
    assert not controllers.is_silent(5.0)  # its first step has yet to be heard
    controllers.hear_a_step(5.0)
    assert [controllers.is_silent(t) for t in (5.09, 5.11)] == [False, True]
    assert controllers.holds_the_bound(0.2)
