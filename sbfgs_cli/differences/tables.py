"""Noise from a difference table: values at equal, short steps (Moré and Wild 2011).

A table has a row for each step and a column for each output.
"""

import math

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats

_SILENT = 1e-3  # of the largest second difference: noise leaves none so small, and a jump does
_ALIKE = 1e-2  # noise seldom makes two misses agree so well
_WRONG = 1e-2  # a search can still use a gradient with a smaller error


def deviations(table: Floats, order: int) -> Floats:
    """The noise of each output, if its differences of this order are noise alone."""
    squares = np.diff(table, order, axis=0) ** 2
    return np.sqrt(squares.mean(axis=0) / math.comb(2 * order, order))


def unexplained_noise(table: Floats, expected: Floats) -> Floats:
    """A bound on the noise from a few steps, each of which should make the expected change.

    A wrong gradient misses all changes alike, and a jump misses only one.
    """
    misses = np.diff(table, axis=0) - expected
    second, most = np.sort(np.abs(misses), axis=0)[-2:]
    return np.minimum(2 * most, 20 * np.ptp(misses, axis=0)) * (second > _SILENT * most)


def misses_steadily(table: Floats, expected: Floats, terms: Floats) -> Bools:
    """Whether the steps miss the expected change alike, as they do where a gradient is wrong.

    `terms` is the size of what adds up to that change. Rounded values do not change at all.
    """
    changes = np.diff(table, axis=0)
    first = np.abs(changes[0] - expected)
    is_alike = np.ptp(changes, axis=0) < _ALIKE * first
    return is_alike & (first > _WRONG * terms) & changes.all(axis=0)


def evident_noise(table: Floats) -> Floats:
    """0 for an output whose table a curve or a jump explains as well.

    A curve's second differences keep their sign, and a jump leaves all but two silent.
    """
    second = np.diff(table, 2, axis=0)
    changes_sign = second.min(axis=0) * second.max(axis=0) < 0
    largest = np.sort(np.abs(second), axis=0)[-3:]
    is_everywhere = largest[0] > _SILENT * largest[-1]
    return np.minimum(_scatter(table), 3 * deviations(table, 3)) * changes_sign * is_everywhere


def _scatter(table: Floats) -> Floats:
    """About a straight line, which gives a steadier estimate than second differences do."""
    places, changes = np.arange(len(table)) - (len(table) - 1) / 2, table - table[0]
    misses = changes - changes.mean(axis=0) - np.outer(places, places @ changes) / (places @ places)
    return np.sqrt((misses**2).sum(axis=0) / (len(table) - 2))
