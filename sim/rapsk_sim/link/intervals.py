"""Two-sided 95 % confidence intervals for error rates."""

from scipy.special import betaincinv, ndtri, stdtrit

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2

Interval = tuple[float, float]


def binomial_interval(errors: float, trials: float) -> Interval:
    """Clopper and Pearson's, for independent trials. With no errors it ends near 3.7/trials.

    >>> [round(bound, 4) for bound in binomial_interval(10, 100)]
    [0.049, 0.1762]
    """
    low = betaincinv(errors, trials - errors + 1, _TAIL) if errors else 0.0
    high = betaincinv(errors + 1, trials - errors, 1 - _TAIL) if errors < trials else 1.0
    return float(low), float(high)


def burst_interval(errors: int, trials: int, frames: int, squares: float) -> Interval:
    """For errors that come in bursts, within frames that are independent.

    `squares` is the sum of each frame's squared count. Both counts are scaled down by how much
    more the frames vary than independent errors would, after Korn and Graubard. With no errors
    there is no burst to measure, and errors are taken as independent.
    """
    if not errors:
        return binomial_interval(0, trials)
    burst = float(errors)
    if frames > 1:
        variance = (squares - errors**2 / frames) / (frames - 1)
        few_frames = (stdtrit(frames - 1, _TAIL) / ndtri(_TAIL)) ** 2
        burst = max(1.0, variance * frames / errors * few_frames)
    return binomial_interval(errors / burst, trials / burst)
