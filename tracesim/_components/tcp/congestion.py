"""The congestion window under Reno (RFC 5681) and CUBIC (RFC 9438), and the time-out (RFC 6298)."""

import math

from ..._base.jit import Record, helper, inline
from ..._base.units import SECOND

NO_EPOCH = -1
_C, _BETA = 0.4, 0.7
_ALPHA = 3 * (1 - _BETA) / (1 + _BETA)  # with which CUBIC is on average as fast as Reno
_GRANULARITY, _LONGEST = SECOND // 1000, 60 * SECOND


@inline
def start_afresh(tcp: Record, sender: Record) -> None:
    sender.window, sender.threshold, sender.epoch = tcp.initial_window, math.inf, NO_EPOCH
    sender.is_known = sender.smoothed = sender.variation = sender.peak = sender.prior = 0


@inline
def copy_learned(source: Record, target: Record) -> None:
    target.is_known, target.epoch, target.active_at = source.is_known, source.epoch, source.active_at
    target.window, target.threshold, target.peak = source.window, source.threshold, source.peak
    target.smoothed, target.variation, target.prior = source.smoothed, source.variation, source.prior
    target.reno_window, target.plateau = source.reno_window, source.plateau


@inline
def measure(sender: Record, round_trip: int) -> None:
    if sender.is_known:
        sender.variation += (abs(sender.smoothed - round_trip) - sender.variation) / 4
        sender.smoothed += (round_trip - sender.smoothed) / 8
    else:
        sender.is_known, sender.smoothed, sender.variation = 1, round_trip, round_trip / 2
    sender.backoff = 0


@inline
def timeout_of(tcp: Record, sender: Record) -> int:
    usual = int(sender.smoothed + max(_GRANULARITY, 4 * sender.variation)) if sender.is_known else SECOND
    return min(min(max(usual, tcp.min_timeout), _LONGEST) << sender.backoff, _LONGEST)


@helper
def grow(tcp: Record, sender: Record, now: int) -> None:
    """For one segment that was acknowledged. A window that is not used does not grow."""
    if sender.window < sender.threshold:
        sender.window += sender.window < 2 * sender.most_flying
        return
    if sender.most_flying + 1 < sender.window:
        return
    if not tcp.is_cubic:
        sender.window += 1 / sender.window
        return
    if sender.epoch == NO_EPOCH:
        sender.epoch, sender.reno_window, sender.peak = now, sender.window, max(sender.peak, sender.window)
        sender.plateau = ((sender.peak - sender.window) / _C) ** (1 / 3)
    sender.reno_window += (_ALPHA if sender.reno_window < sender.prior else 1) / sender.window
    since = (now - sender.epoch) / SECOND - sender.plateau
    if _C * since**3 + sender.peak < sender.reno_window:
        sender.window = max(sender.window, sender.reno_window)
    else:
        target = _C * (since + sender.smoothed / SECOND) ** 3 + sender.peak
        sender.window += min(max(target / sender.window - 1, 0), 0.5)


@inline
def reduce(tcp: Record, sender: Record) -> None:
    """At a loss. A CUBIC flow that did not regain its last peak aims lower, to make room for others."""
    used = min(sender.window, sender.most_flying)
    sender.peak = used * (1 + _BETA) / 2 if used < sender.peak else used
    sender.prior, sender.epoch = used, NO_EPOCH
    sender.window = sender.threshold = max(used * (_BETA if tcp.is_cubic else 0.5), 2)
