"""Python's arguments as arrays, from lists, NumPy, pandas, Arrow or Polars."""

import datetime
from collections.abc import Iterable
from typing import Any

import numpy as np

from cpsp.runtime.arrays import Array, Floats, Int64s
from cpsp.runtime.quantities import SECONDS, Quantity, parse_quantity

_SECOND = np.timedelta64(1, "s")


def as_ids(given: Any) -> Array:
    """Integers stay exact where NumPy would round them to floats, as it does beside a gap."""
    if hasattr(given, "filled"):  # Masked ids become None.
        given = given.tolist()
    array = np.asarray(given)
    if array.shape == () and array.dtype == object and isinstance(given, Iterable):
        return as_ids(list(given))
    if array.dtype.kind != "f" or isinstance(getattr(given, "dtype", None), np.dtype):
        return array
    if "float" in str(getattr(given, "dtype", None) or getattr(given, "type", "")).lower():
        return array
    convert = next(
        (name for name in ("to_pylist", "to_list", "tolist") if hasattr(given, name)), ""
    )
    return np.array(getattr(given, convert)() if convert else given, object)


def as_numbers(given: Any, name: str, unit: str | None = None) -> Floats:
    """In `unit`, with nan for what is missing or masked. `name` is the argument's, for errors."""
    array = np.asarray(given)
    if array.dtype.kind in "SU" and isinstance(given, list | tuple):
        array = np.array(given, object)
    try:
        if array.dtype.kind in "biuf":
            values = array.astype(np.float64, copy=False)
        elif array.dtype.kind == "m":
            if isinstance(given, list | tuple) and not all(map(_holds_durations, given)):
                return np.array([as_numbers(one, name, unit) for one in given])
            values = np.asarray(array / _SECOND)
            Quantity(float(values.flat[0]) if values.size else 0, SECONDS).of(unit)
        elif array.dtype.kind in "OSU":
            numbers = [_as_number(one, unit) for one in array.ravel().tolist()]
            values = np.array(numbers, np.float64).reshape(array.shape)
        else:
            raise TypeError(f"it has the type {array.dtype}; convert it")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} cannot be read as numbers: {error}") from None
    return np.where(given.mask, np.nan, values) if hasattr(given, "filled") else values


def as_number(given: Any, name: str, unit: str | None = None) -> float:
    if type(given) is float:
        return given
    if (values := as_numbers(given, name, unit)).size != 1:
        raise ValueError(f"{name} has the shape {values.shape}; give one number")
    return values.item()


def _holds_durations(value: Any) -> bool:
    """In a list with a timedelta64, NumPy gives its unit to the plain integers too."""
    return np.asarray(value).dtype.kind == "m"


def _as_number(value: Any, unit: str | None) -> float:
    value = value.as_py() if hasattr(value, "as_py") else value  # Arrow's scalars.
    if value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return np.nan
    if isinstance(value, datetime.timedelta):
        return Quantity(value.total_seconds(), SECONDS).of(unit)
    if isinstance(value, np.timedelta64):
        return Quantity(float(value / _SECOND), SECONDS).of(unit)
    try:
        return float(value)
    except ValueError:
        return parse_quantity(value.decode() if isinstance(value, bytes) else value).of(unit)


def one_each(values: Array, name: str, count: int) -> Array:
    if values.ndim and values.size != count:
        raise ValueError(f"{name} has {values.size} values for {count} points; give one for each")
    return values.reshape(-1) if values.ndim else np.full(count, values)


def numbered_groups(given: Any, name: str, count: int) -> tuple[Int64s, Array]:
    """Each point's group, numbered in the order of their first points; and their labels."""
    if given is None:
        return np.zeros(count, np.int64), np.array([1])
    labels = one_each(as_ids(given), name, count)
    keys = labels.astype(str) if labels.dtype == object else labels
    if count and (keys == keys[0]).all():  # What follows takes as long as a short trace.
        return np.zeros(count, np.int64), labels[:1]
    changes = np.flatnonzero(np.append(True, keys[1:] != keys[:-1])[:count])
    _, firsts, runs = np.unique(keys[changes], return_index=True, return_inverse=True)
    numbers = np.argsort(np.argsort(firsts))[runs]
    return np.repeat(numbers, np.diff(changes, append=count)), labels[changes[np.sort(firsts)]]
