"""The page's data as text: JSON, compressed. `data.js` reads it."""

import base64
import gzip
import json
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

LONGEST_NAME = 120
NOT_FINITE = 999  # the exponent of NaN, whose mantissa is 0, and of the infinities


def pack(data: Any) -> str:
    text = json.dumps(data, separators=(",", ":")).encode()
    return base64.b64encode(gzip.compress(text, 4, mtime=0)).decode()


def numbers(values: ArrayLike, digits: int = 3) -> dict[str, list[int]]:
    """Write each as a mantissa `m` of so many digits, and an exponent `e` of ten.

    A number is never rounded to one that ends in 0. So it stays on its side of any threshold
    that has fewer digits: a q-value just above 0.05 does not become 0.05.
    """
    values = np.asarray(values, float).ravel()
    is_finite = np.isfinite(values)
    plain = np.where(is_finite, values, 0)
    exponent = np.floor(np.log10(abs(plain), where=plain != 0, out=np.zeros(len(plain))))
    exponent -= digits - 1
    half = exponent // 2  # the power of a tiny p-value would overflow
    scaled = plain * 10**-half * 10 ** (half - exponent)
    mantissa = np.rint(scaled)
    is_moved = abs(scaled - mantissa) > 4e-15 * abs(mantissa)
    mantissa += np.sign(scaled - mantissa) * (is_moved & (mantissa % 10 == 0))
    mantissa = np.where(is_finite, mantissa, np.nan_to_num(np.sign(values)))
    exponent = np.where(is_finite, exponent, NOT_FINITE)
    return {"m": mantissa.astype(np.int64).tolist(), "e": exponent.astype(int).tolist()}


def steps(ascending: np.ndarray) -> list[int]:
    """Write whole numbers as their differences, which compress better."""
    return np.diff(ascending, prepend=0).tolist()
