"""The real Fourier transform of any length, for a group of members at once (compiler/lanes.py).

It has NumPy's conventions. A spectrum holds the real and the imaginary part of each mode in turn.
An even number of real values is read as half as many complex ones, whose transform is then
untangled. The complex transform is Stockham's, which moves between two buffers and needs no
reordering. A prime factor p of the length costs p operations a point, so powers of 2 are fastest.
"""

import numpy as np

from kalmanac.compiler.lanes import Lanes, zero_lanes
from kalmanac.compiler.routines import apart, inlined
from kalmanac.core.records import Array


def roots_of_unity(size: int) -> Array:
    """The table for transforms of `size` values: exp(-2πi k / size), as pairs of real numbers."""
    return np.exp(-2j * np.pi * np.arange(size) / size).view(float)


@apart
def to_spectrum(roots: Array, values: Lanes, spare: Lanes, spectrum: Lanes) -> None:
    """`values` and `spare` each need room for twice the length, and are overwritten."""
    size = roots.size // 2
    if size % 2:
        for j in range(size):
            spare[2 * j], spare[2 * j + 1] = values[j], zero_lanes()
        z = _transform(roots, size, spare, values)
        for j in range(size + 1):
            spectrum[j] = z[j]
        return
    z = _transform(roots, size // 2, values, spare)
    spectrum[0], spectrum[1] = z[0] + z[1], zero_lanes()
    spectrum[size], spectrum[size + 1] = z[0] - z[1], zero_lanes()
    for k in range(2, size // 2 + 1, 2):
        low, high = _untangled(z, k, size - k, -roots[k], -roots[k + 1], 0.5)
        spectrum[k], spectrum[k + 1] = low
        spectrum[size - k], spectrum[size - k + 1] = high


@apart
def to_values(roots: Array, spectrum: Lanes, spare: Lanes, values: Lanes) -> None:
    """The inverse, which is the forward transform of the modes in reverse order."""
    size = roots.size // 2
    scale = 1 / size
    if size % 2:
        spare[0], spare[1] = scale * spectrum[0], zero_lanes()
        for k in range(2, size, 2):
            spare[k] = spare[2 * size - k] = scale * spectrum[k]
            spare[k + 1] = -scale * spectrum[k + 1]
            spare[2 * size - k + 1] = scale * spectrum[k + 1]
        z = _transform(roots, size, spare, values)
        for j in range(size):
            values[j] = z[2 * j]
        return
    spare[0] = scale * (spectrum[0] + spectrum[size])
    spare[1] = scale * (spectrum[0] - spectrum[size])
    for k in range(2, size // 2 + 1, 2):
        low, high = _untangled(spectrum, k, size - k, roots[k], -roots[k + 1], scale)
        spare[size - k], spare[size - k + 1] = low
        spare[k], spare[k + 1] = high
    z = _transform(roots, size // 2, spare, values)
    for j in range(size):
        values[j] = z[j]


@inlined
def _untangled(z: Lanes, low: int, high: int, cos: float, sin: float, scale: float) -> Lanes:
    """Two mirrored modes a and b become e + o and conj(e - o), times the scale.

    Here e = a + conj(b), and o = i (cos + i sin) (a - conj(b)).
    """
    even_real, even_imaginary = z[low] + z[high], z[low + 1] - z[high + 1]
    real, imaginary = z[low] - z[high], z[low + 1] + z[high + 1]
    odd_real, odd_imaginary = -sin * real - cos * imaginary, cos * real - sin * imaginary
    return (
        (scale * (even_real + odd_real), scale * (even_imaginary + odd_imaginary)),
        (scale * (even_real - odd_real), scale * (odd_imaginary - even_imaginary)),
    )


@apart
def _transform(roots: Array, length: int, x: Lanes, y: Lanes) -> Lanes:
    """Transform the complex numbers in x, and return whichever of x and y holds the result."""
    unit, stride, rest = roots.size // length, 1, length
    while rest > 1:
        radix = 4 if rest % 4 == 0 else 2
        while rest % radix:
            radix += 1
        rest //= radix
        if radix == 4 and rest == 1:
            _last_pass_of_four(stride, x, y)
        elif radix == 4 and stride == 1:  # written out, so that the loop of one turn vanishes
            _pass_of_four(roots, unit, rest, 1, x, y)
        elif radix == 4:
            _pass_of_four(roots, unit, rest, stride, x, y)
        else:
            _pass_of_any(roots, unit, radix, rest, stride, x, y)
        x, y, stride = y, x, stride * radix
    return x


@inlined
def _turned(real: Lanes, imaginary: Lanes, cos: float, sin: float) -> tuple[Lanes, Lanes]:
    return cos * real - sin * imaginary, sin * real + cos * imaginary


@inlined
def _pass_of_four(roots: Array, unit: int, rest: int, stride: int, x: Lanes, y: Lanes) -> None:
    apart_in, apart_out = 2 * rest * stride, 2 * stride
    for p in range(rest):
        angle = p * stride * unit
        cos1, sin1 = roots[angle], roots[angle + 1]
        cos2, sin2 = roots[2 * angle], roots[2 * angle + 1]
        cos3, sin3 = roots[3 * angle], roots[3 * angle + 1]
        for q in range(stride):
            first, second, third, fourth = _butterfly(x, 2 * (q + stride * p), apart_in)
            a = 2 * (q + 4 * stride * p)
            b, c, d = a + apart_out, a + 2 * apart_out, a + 3 * apart_out
            y[a], y[a + 1] = first
            y[b], y[b + 1] = _turned(second[0], second[1], cos1, sin1)
            y[c], y[c + 1] = _turned(third[0], third[1], cos2, sin2)
            y[d], y[d + 1] = _turned(fourth[0], fourth[1], cos3, sin3)


@inlined
def _last_pass_of_four(stride: int, x: Lanes, y: Lanes) -> None:
    """Its angles are all zero."""
    for q in range(stride):
        a, b, c, d = 2 * q, 2 * (q + stride), 2 * (q + 2 * stride), 2 * (q + 3 * stride)
        results = _butterfly(x, a, 2 * stride)
        (y[a], y[a + 1]), (y[b], y[b + 1]), (y[c], y[c + 1]), (y[d], y[d + 1]) = results


@inlined
def _butterfly(x: Lanes, a: int, gap: int) -> Lanes:
    """The transform of the four complex numbers that lie `gap` apart from `a` on."""
    b, c, d = a + gap, a + 2 * gap, a + 3 * gap
    sum_ac, sum_bd = (x[a] + x[c], x[a + 1] + x[c + 1]), (x[b] + x[d], x[b + 1] + x[d + 1])
    gap_ac, gap_bd = (x[a] - x[c], x[a + 1] - x[c + 1]), (x[b] - x[d], x[b + 1] - x[d + 1])
    return (
        (sum_ac[0] + sum_bd[0], sum_ac[1] + sum_bd[1]),
        (gap_ac[0] + gap_bd[1], gap_ac[1] - gap_bd[0]),
        (sum_ac[0] - sum_bd[0], sum_ac[1] - sum_bd[1]),
        (gap_ac[0] - gap_bd[1], gap_ac[1] + gap_bd[0]),
    )


@inlined
def _pass_of_any(
    roots: Array, unit: int, radix: int, rest: int, stride: int, x: Lanes, y: Lanes
) -> None:
    for p in range(rest):
        for k in range(radix):
            first, advance = k * p * stride * unit, k * rest * stride * unit
            for q in range(stride):
                real, imaginary, angle = zero_lanes(), zero_lanes(), first
                for j in range(radix):
                    at = 2 * (q + stride * (p + rest * j))
                    term = _turned(x[at], x[at + 1], roots[angle], roots[angle + 1])
                    real, imaginary = real + term[0], imaginary + term[1]
                    angle += advance - roots.size * (angle + advance >= roots.size)
                at = 2 * (q + stride * (radix * p + k))
                y[at], y[at + 1] = real, imaginary
