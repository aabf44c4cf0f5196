"""Symmetric filters and small array tools, in NumPy alone: scipy.signal is slow to import."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pulsebench.models.blas import one_blas_thread
from pulsebench.models.signal.inputs import Floats, Indices

MAINS_HZ = (50.0, 60.0)


def alias_hz(frequency_hz: float, rate_hz: float) -> float:
    """Return the frequency at which a tone appears once it is sampled."""
    return abs(frequency_hz - rate_hz * round(frequency_hz / rate_hz))


@lru_cache(maxsize=64)
def low_pass(
    rate_hz: float,
    pass_hz: float,
    stop_hz: float,
    reach_s: float,
    mains_hz: tuple[float, ...] = (),
) -> Floats:
    """Design a symmetric low-pass of gain 1 by least squares.

    Parameters
    ----------
    reach_s
        How far the kernel extends to each side, which is its delay when run live.
    mains_hz
        Hum to be nulled with its harmonics, wherever sampling has folded them above the pass band.
    """
    reach = max(int(reach_s * rate_hz), 1)
    grid_hz = np.linspace(0, rate_hz / 2, 8 * reach + 64)
    wanted = np.cos(np.pi / 2 * ramp(grid_hz, pass_hz, stop_hz)) ** 2
    weight = np.select([grid_hz < 0.7 * pass_hz, grid_hz >= stop_hz], [10.0, 3.0], 0.5)
    tones = [alias_hz(hum * order, rate_hz) for hum in mains_hz for order in (1, 2, 3)]
    nulls_hz = [tone + drift for tone in tones if tone > 1.5 * pass_hz for drift in (-0.4, 0, 0.4)]
    grid_hz = np.append(grid_hz, nulls_hz)
    wanted = np.append(wanted, np.zeros(len(nulls_hz)))
    weight = np.append(weight, np.full(len(nulls_hz), 100.0))
    basis = np.cos(2 * np.pi / rate_hz * np.outer(grid_hz, np.arange(reach + 1)))
    with one_blas_thread():
        half = np.linalg.lstsq(basis * weight[:, None], wanted * weight)[0]
    kernel = np.concatenate([half[:0:-1], [2 * half[0]], half[1:]])
    return kernel / kernel.sum()


def bell(taps: int, size: int = 0) -> Floats:
    """Return a Hann window of gain 1, centred in ``size`` taps if that is more. Both are odd."""
    window = np.hanning(taps + 2)[1:-1]
    return np.pad(window / window.sum(), max(size - taps, 0) // 2)


def on_slope(kernel: Floats) -> Floats:
    """Turn a kernel of gain 0 into one that gives the same result from the signal's slope."""
    return np.cumsum(kernel) - kernel / 2


def smooth(values: Floats, kernel: Floats) -> Floats:
    """Filter finite values without delay, taking what lies beyond the ends as zero."""
    return weighted_sums(values, kernel[::-1], len(values), first=-(len(kernel) // 2))


def weighted_sums(
    values: Floats, weights: Floats, count: int, *, first: int = 0, every: int = 1
) -> Floats:
    """Slide weights along finite values, and return the weighted sum at ``count`` places.

    Blocks of values are multiplied by a banded matrix, which is several times faster than
    `numpy.convolve`. What lies beyond the ends counts as zero.

    Parameters
    ----------
    first, every
        The index at which the weights begin for the first sum, and how far they move for each.
    """
    banded = _banded(weights.tobytes(), every)
    block = banded.shape[1]
    stride, sums = block * every, np.empty((count // block + 1, block))
    needed = (len(sums) - 1) * stride + len(banded)
    if first < 0 or first + needed > len(values):
        values = np.pad(values, (max(-first, 0), max(first + needed - len(values), 0)))
    blocks = sliding_window_view(values[max(first, 0) :][:needed], len(banded))[::stride]
    # BLAS reads rows in place only if they do not overlap, so it gets every few in turn.
    turns = -(-len(banded) // stride)
    for turn in range(turns):
        np.matmul(blocks[turn::turns], banded, out=sums[turn::turns])
    return sums.ravel()[:count]


@lru_cache(maxsize=64)
def _banded(weight_bytes: bytes, every: int) -> Floats:
    """Return the matrix that turns a block of values into a block of sums."""
    weights = np.frombuffer(weight_bytes)
    block = 8 if len(weights) < 100 else 16  # the fastest, as measured
    matrix = np.zeros(((block - 1) * every + len(weights), block))
    for column in range(block):
        matrix[column * every : column * every + len(weights), column] = weights
    return matrix


def ramp(values: Floats, zero: float, one: float) -> Floats:
    """Map ``zero`` to 0 and ``one`` to 1, linearly, and clip.

    Parameters
    ----------
    zero, one
        In the unit of ``values``; ``one`` may be the lower, for a falling ramp.
    """
    return np.minimum(np.maximum((values - zero) / (one - zero), 0.0), 1.0)


def ratio(above: Floats, below: Floats | Indices) -> Floats:
    """Divide, giving 0 where the divisor is not positive."""
    return np.divide(above, below, out=np.zeros(np.broadcast(above, below).shape), where=below > 0)


def around(values: Floats, centres: Indices, before: int, after: int, step: int = 1) -> Floats:
    """Return a row of values about each centre; the ends repeat where a row passes them.

    Parameters
    ----------
    centres
        Indices into ``values``, shape (rows,).
    before, after, step
        In samples: how far a row reaches to each side, and how far apart its values lie.
    """
    if len(centres) > 8 and before <= centres.min() and centres.max() + after < len(values):
        return sliding_window_view(values, before + after + 1)[centres - before, ::step]
    return values.take(centres[:, None] + np.arange(-before, after + 1, step), mode="clip")


def trailing(values: Floats, count: int, combine: np.ufunc) -> Floats:
    """Combine each value with the ``count - 1`` before it, as far as there are any.

    Parameters
    ----------
    combine
        Such as `numpy.maximum` or `numpy.add`.
    """
    result = values.copy()
    for shift in range(1, count):
        combine(result[shift:], values[:-shift], out=result[shift:])
    return result


def local_maxima(values: Floats) -> Indices:
    """Return the indices of values above the one before and not below the one after."""
    return np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1


def vertex(left: Floats, middle: Floats, right: Floats) -> Floats:
    """Return where a parabola through three samples turns, in samples from the middle one.

    Parameters
    ----------
    left, middle, right
        Neighbouring samples, all of one shape. The result is 0 where they show no turn.
    """
    bend = left - 2 * middle + right
    shift = np.divide(left - right, 2 * bend, out=np.zeros_like(bend), where=bend != 0)
    return np.where(np.abs(shift) <= 1, shift, 0.0)
