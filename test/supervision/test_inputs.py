"""The freshness of state and reference, and their alignment in time."""

import math

import numpy as np
import pytest
from support import joint

from safe_mrac_ros.errors import Unusable
from safe_mrac_ros.reference.bound import tube_fits
from safe_mrac_ros.reference.generator import ReferenceGenerator
from safe_mrac_ros.reference.point import ReferencePoint
from safe_mrac_ros.supervision.inputs import Inputs
from safe_mrac_ros.supervision.supervisor import Supervisor
from safe_mrac_ros.timestamps import nanoseconds

NEAR = [0.01, 0.0]


@pytest.mark.parametrize("now", [10.05, 5000.0], ids=["own clock", "both on another clock"])
@pytest.mark.parametrize("shift", [0.04, -0.03])
def test_the_reference_is_brought_to_the_states_instant(now, shift):
    def exact(t):  # of q'' = -9 q - 6 q', from q = 0.5 at rest
        return [0.5 * (1 + 3 * t) * math.exp(-3 * t), -4.5 * t * math.exp(-3 * t)]

    inputs = Inputs(joint())
    inputs.put_reference(ReferencePoint(nanoseconds(10), exact(0.2), [0]), nanoseconds(now))
    inputs.put_state(0, NEAR, nanoseconds(10 + shift), nanoseconds(now))
    assert inputs.sample(nanoseconds(now)).x_r == pytest.approx(exact(0.2 + shift), abs=1e-8)


def feed(inputs, stamp, now):
    inputs.put_state(0, NEAR, nanoseconds(stamp), nanoseconds(now))
    return inputs.missing_state(nanoseconds(now))


@pytest.mark.parametrize(("stamp", "words"), [(0, "zero"), (7, "-93.000 s"), (900, "+800.000 s")])
def test_useless_stamps_are_named_and_freshness_goes_by_arrival(stamp, words):
    inputs = Inputs(joint())
    assert feed(inputs, stamp, 100) is None
    assert words in inputs.state_streams[0].stamp_mismatch
    assert inputs.missing_state(nanoseconds(100.3))


def test_a_driver_that_repeats_its_last_sample_is_stale():
    inputs = Inputs(joint())
    assert [bool(feed(inputs, 100, now)) for now in (100, 100.2, 100.3, 105)] == [
        False,
        False,
        True,
        True,
    ]


def test_a_state_from_two_topics_needs_both():
    links = [{"topic": name, "fields": {name: "position[a]"}} for name in ("v", "q")]
    inputs = Inputs(joint(ros__state=links))
    inputs.put_state(0, [2.0], 0, 1)
    assert "on q" in inputs.missing_state(1).reason
    inputs.put_state(1, [3.0], 0, 2)
    assert (inputs.missing_state(2), inputs.x) == (None, [3, 2])


def test_a_backlog_does_not_pass_for_another_clock():
    inputs = Inputs(joint())
    assert feed(inputs, 100, 100) is None
    with pytest.raises(Unusable):
        feed(inputs, 97.3, 100.3)
    assert inputs.missing_state(nanoseconds(100.3))
    assert feed(inputs, 100.5, 104)


def test_a_state_from_two_topics_is_as_old_and_as_new_as_its_slower_part():
    inputs = Inputs(joint(ros__state=[{"topic": n, "fields": {n: "position[a]"}} for n in "qv"]))
    inputs.put_reference(ReferencePoint(10, [0, 0], [0]), 10)
    samples = []
    for link, now in (0, 10), (1, 11), (1, 12), (0, 13):
        inputs.put_state(link, [0.0], now, now)
        samples.append(inputs.sample(now))
    assert [(s.instant, s.new) for s in samples[1:]] == [(10, True), (10, False), (12, True)]


def test_silence_is_not_blamed_on_the_stamps():
    inputs = Inputs(joint())
    feed(inputs, 100, 100.01)
    assert "no usable message" in inputs.missing_state(nanoseconds(100.255)).reason
    assert "stamps" in feed(inputs, 100.1, 100.5).reason


@pytest.mark.parametrize("stamp", [7, 900])
def test_a_stamp_that_stops_advancing_is_stale_on_another_clock_too(stamp):
    inputs = Inputs(joint())
    assert [feed(inputs, stamp, now) for now in (100, 100.1, 100.2)] == [None] * 3
    assert "stopped advancing" in feed(inputs, stamp, 100.3).reason
    assert feed(inputs, stamp + 0.4, 100.4) is None


@pytest.mark.parametrize(("stamp", "overrides"), [(0, {}), (7, {"ros__stamps": "arrival"})])
def test_stamps_that_are_not_used_need_not_advance(stamp, overrides):
    inputs = Inputs(joint(**overrides))
    assert [feed(inputs, stamp, 100 + 0.1 * k) for k in range(9)] == [None] * 9


@pytest.mark.parametrize(("live", "bag"), [(0, -86_400), (0, -30), (0, 500), (-900, -9_000)])
def test_a_second_time_base_is_refused_while_the_first_is_fresh(live, bag):
    inputs, start = Inputs(joint()), 1e6
    for now in start + 0.05 * np.arange(40):
        assert feed(inputs, now + live, now) is None
        with pytest.raises(Unusable, match="another time base"):
            inputs.put_state(0, [9, 9], nanoseconds(now + bag), nanoseconds(now))
    assert inputs.x == NEAR


def test_a_second_time_base_takes_over_only_after_the_timeout_was_seen():
    inputs = Inputs(joint())
    feed(inputs, 1e6, 1e6)
    with pytest.raises(Unusable):
        feed(inputs, 5.3, 1e6 + 0.3)
    assert inputs.missing_state(nanoseconds(1e6 + 0.3))
    assert feed(inputs, 5.6, 1e6 + 0.6) is None


def test_an_old_first_message_does_not_shut_out_the_live_ones():
    inputs = Inputs(joint())
    feed(inputs, 3, 100)
    assert feed(inputs, 100.01, 100.01) is None
    assert inputs.state_streams[0].own_clock


def test_a_previews_tube_goes_on_fitting_while_the_reference_stalls():
    problem = joint(safety__bound="preview", reference__commands={"goal": "0.95*sin(0.8*t)"})
    generator, supervisor, points = ReferenceGenerator(problem), Supervisor(problem), []
    for tick in range(1600):
        points.append(generator.point(nanoseconds(1 + tick * problem.loop.period)))
        generator.advance()
    for last, due in zip(range(1, 1500, 3), points[49::3]):
        inputs = Inputs(problem)
        for point in points[last - 1 : last + 1]:
            inputs.put_reference(point, point.stamp)
        inputs.put_state(0, due.x_r, due.stamp, due.stamp)
        sample = inputs.sample(due.stamp)
        assert tube_fits(problem, sample.x_r, sample.epsilon)
        assert supervisor.assess(sample, sample.epsilon).h > 0
