"""A node's main loop. All callbacks run on its thread.

It sleeps to each deadline and takes the waiting messages itself. That costs far less than the
stock executor, and a tick always sees the newest sample. Services run between ticks.
"""

import gc
import time
from collections.abc import Callable

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription, SubscriptionEventCallbacks

from ...message_type import Message
from ...timestamps import NANOSECOND
from .requests import Requests
from .schedule import ClockTrouble, ClockWatch, Schedule

_LONGEST_WAIT = 0.02  # s before a signal or a request is noticed
_DEFERRED_WORK_INTERVAL = 1.0  # s
_STALL = 100_000_000  # ns; a longer gap between two passes of the loop is a stall
_CATCH_UP = 100_000_000  # ns after a stall, for input to become fresh again
_CATCH_UP_INTERVAL = 1_000_000_000  # ns between two of those, so that they cannot add up
_GC_THRESHOLD = 2_000  # new objects that make a collection worth its time; a tick leaves none


class LoopCallbacks:
    """What the loop calls. A node overrides what it needs."""

    def tick(self, now: int) -> None:
        raise NotImplementedError

    def on_clock_jump(self, back: int) -> None:
        """The clock went back by so many ns: a simulator was reset, or the wall clock was set."""

    def between_ticks(self) -> None:
        """Called often, for what must not delay a command."""

    def deferred_work(self) -> None:
        """Called once a second, between ticks."""


class _Polled(ReentrantCallbackGroup):
    """Keeps the executor away from the subscriptions that the loop takes from."""

    def can_execute(self, entity: Subscription) -> bool:
        return False


class MainLoop:
    def __init__(self, node: Node, rate: float, lockstep: bool, wakes: bool = False) -> None:
        """In lockstep, `tick` follows each message instead of the clock. With `wakes`, messages
        are handled as they arrive, and not only at a tick."""
        self.schedule = Schedule(1 / rate)
        self.simulated_time = bool(node.get_parameter("use_sim_time").value)
        self.lockstep = lockstep
        self.spin = 0.0  # s before each deadline, from which it stays awake
        self.node, self._rate = node, rate
        self._wakes = wakes or lockstep or self.simulated_time
        self._group = None if self._wakes else _Polled()
        self._subscriptions: list[Subscription] = []
        self._executor = SingleThreadedExecutor()
        self._watch = ClockWatch(rate)
        self._clock_trouble: ClockTrouble | None = None
        self._last = self._catch_up_end = 0
        clock = node.get_clock()
        self.now = (lambda: clock.now().nanoseconds) if self.simulated_time else time.time_ns

    def subscribe(
        self,
        kind: type,
        topic: str,
        callback: Callable[[Message], None],
        qos: QoSProfile,
        raw: bool = False,
        quiet: bool = False,
    ) -> Subscription:
        """A `quiet` one does not warn of a publisher whose QoS does not fit."""
        events = SubscriptionEventCallbacks(use_default_callbacks=not quiet)
        subscription = self.node.create_subscription(
            kind, topic, callback, qos, callback_group=self._group, raw=raw, event_callbacks=events
        )
        self._subscriptions.append(subscription)
        return subscription

    def run(self, callbacks: LoopCallbacks, stopped: Callable[[], bool]) -> None:
        self._executor.add_node(self.node)
        # rclpy's first log line takes a tenth of a second, which no tick can spare.
        self.node.get_logger().info(
            "runs in lockstep" if self.lockstep else f"runs at {self._rate:g} Hz"
        )
        # Garbage is collected between ticks, and only among objects made since now.
        gc.freeze()
        gc.disable()
        requests = None if self._wakes else Requests(self._executor)
        try:
            self._run(callbacks, stopped, requests)
        finally:
            if requests:
                requests.close()
            gc.enable()
            self._executor.remove_node(self.node)

    def wake(self) -> None:
        """Have the executor look at its unfinished tasks again."""
        self._executor.wake()

    def catching_up(self, now: int) -> bool:
        """Whether this process has just come out of a stall, and DDS may still be working through
        what arrived meanwhile. Input that looks stale then says nothing about its publisher."""
        return now < self._catch_up_end

    def take_messages(self) -> None:
        for subscription in self._subscriptions:
            with subscription.handle:
                take = subscription.handle.take_message
                # Bounded, so that a flood cannot keep the tick from running.
                for _ in range(subscription.qos_profile.depth):
                    taken = take(subscription.msg_type, subscription.raw)
                    if taken is None:
                        break
                    subscription.callback(taken[0])

    def _run(
        self, callbacks: LoopCallbacks, stopped: Callable[[], bool], requests: Requests | None
    ) -> None:
        deferred_at = time.monotonic()
        while not stopped():
            if self.lockstep:
                self.take_messages()
                callbacks.tick(self.now())
            else:
                self._tick_if_due(callbacks)
            callbacks.between_ticks()
            real = time.monotonic()
            if real - deferred_at >= _DEFERRED_WORK_INTERVAL:
                callbacks.deferred_work()
                self._watch_clock(real - deferred_at)
                if gc.get_count()[0] > _GC_THRESHOLD:
                    gc.collect()
                deferred_at = real
            elif requests is None:
                self._serve(lambda: self._executor.spin_once(timeout_sec=self._time_left()))
            elif requests.waiting:
                self._serve(requests.serve)
            else:
                self._wait()

    def _wait(self) -> None:
        left = self._time_left()
        if left > self.spin:
            time.sleep(left - self.spin)
        if self.spin and left < _LONGEST_WAIT:
            while 0.0 < self._time_left() <= left:  # it grows if the clock is set back
                pass

    def _tick_if_due(self, callbacks: LoopCallbacks) -> None:
        now = self.now()
        if now < self._last:
            self.node.get_logger().warning(
                f"the clock jumped back by {(self._last - now) * NANOSECOND:.3f} s: samples and "
                "time are reset"
            )
            self.take_messages()
            self.schedule.restart()
            callbacks.on_clock_jump(self._last - now)
            self._catch_up_end = 0
        stalled = self._last and not self.simulated_time and now - self._last > _STALL
        if stalled and now > self._catch_up_end + _CATCH_UP_INTERVAL:
            self._catch_up_end = now + _CATCH_UP
        self._last = now
        self._watch.see(now)
        # Simulated time reads zero until the first message on /clock.
        if now and self.schedule.due(now):
            self.take_messages()
            callbacks.tick(now if self.simulated_time else self.now())

    def _time_left(self) -> float:
        if self.lockstep or self.simulated_time:
            return _LONGEST_WAIT
        return min(max((self.schedule.deadline - self.now()) * NANOSECOND, 0.0), _LONGEST_WAIT)

    def _serve(self, work: Callable[[], None]) -> None:
        try:
            work()
        except RuntimeError as error:  # as when a reply cannot be sent; the ticks must go on
            self.node.get_logger().error(f"a request failed: {error}")

    def _watch_clock(self, real_seconds: float) -> None:
        if self.simulated_time and not self.lockstep:
            trouble, before = self._watch.trouble(real_seconds), self._clock_trouble
            if trouble and (before is None or trouble.kind != before.kind):
                self.node.get_logger().warning(trouble.warning)
            self._clock_trouble = trouble
