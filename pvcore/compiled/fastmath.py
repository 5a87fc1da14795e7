"""Branch-free elementary functions. numba leaves `math.exp` scalar; LLVM vectorises these on any target."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from pvcore.compiled.jit import Floats, inlined, internal

# Squares of exponentials must stay finite, so this is under half of the 709 that a double allows.
MAX_EXPONENT = 300.0
_LOG2_E = 1.4426950408889634
_LN2 = 0.6931471805599453
_LN2_HIGH = 6.93147180369123816490e-01
_LN2_LOW = 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic  # type: ignore[untyped-decorator]
def _to_bits(context: Any, value: Any) -> Any:
    return types.int64(types.float64), _reinterpret


@intrinsic  # type: ignore[untyped-decorator]
def _from_bits(context: Any, value: Any) -> Any:
    return types.float64(types.int64), _reinterpret


@inlined
def fast_exp(x: float) -> float:
    """e^x to about one ulp, held constant beyond ±MAX_EXPONENT."""
    x = x if x < MAX_EXPONENT else MAX_EXPONENT
    x = x if x > -MAX_EXPONENT else -MAX_EXPONENT
    rounded = x * _LOG2_E + _ROUNDER
    k = rounded - _ROUNDER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    # Taylor series on |r| <= ln(2)/2, with even and odd terms apart so that the two chains overlap.
    s = r * r
    even = 1 / 2 + s * (1 / 24 + s * (1 / 720 + s * (1 / 40320 + s * (1 / 3628800 + s * (1 / 479001600)))))
    odd = 1 / 6 + s * (1 / 120 + s * (1 / 5040 + s * (1 / 362880 + s * (1 / 39916800))))
    return (1.0 + (r + s * (even + r * odd))) * _from_bits((_to_bits(rounded) + 1023) << 52)


@inlined
def _rough_log(x: float) -> float:
    """ln(x) within 0.03, read off the bits of a positive double."""
    top = _from_bits((_to_bits(x) >> 32) | 0x4330000000000000) - 2.0**52
    return (top * 2.0**-20 - 1022.957) * _LN2


@inlined
def _halley(y: float, x: float) -> float:
    w = fast_exp(y)
    error = y + w - x
    return y - error * (1.0 + w) / ((1.0 + w) * (1.0 + w) - 0.5 * error * w)


@inlined
def _first_guess(x: float) -> float:
    large = x if x > 3.0 else 3.0
    y = _rough_log(large - 0.8 * _rough_log(large))
    y = y if x > 3.0 else (x - 1.0) * (0.5 - (x - 1.0) / 16.0)
    return y if x > -2.0 else x


@inlined
def _newton(y: float, x: float) -> tuple[float, float]:
    w = fast_exp(y)
    step = (x - y - w) / (1.0 + w)
    return y + step, w + w * step


@inlined
def lambert_w_exp(x: float) -> tuple[float, float]:
    """ln W(e^x) and W(e^x), without forming e^x, which overflows for a string. Solves y + e^y = x."""
    return _newton(_halley(_halley(_first_guess(x), x), x), x)


@internal
def lambert_w_exp_each(x: Floats, log_w: Floats) -> None:
    """The same for an array, in which W replaces x. With a loop for each step, the processor overlaps many points."""
    for k in range(x.size):
        log_w[k] = _first_guess(x[k])
    for _ in range(2):
        for k in range(x.size):
            log_w[k] = _halley(log_w[k], x[k])
    for k in range(x.size):
        log_w[k], x[k] = _newton(log_w[k], x[k])
