"""A dense simplex method for programs so small that calling a solver costs more than solving.

    maximise gain @ v / (fixed_cost + cost @ v)  with  matrix @ v ≤ limit  and  0 ≤ v ≤ 1

`limit` and `cost` are at least 0, so the method starts from v = 0.
"""

from typing import NamedTuple

import numpy as np

from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel

_NEGLIGIBLE = 1e-11  # in a table whose rows are scaled to 1
_MOST_PIVOTS = 100


class FractionalProgram(NamedTuple):
    """A program, its answer, and room to work."""

    matrix: Floats  # (rows, columns)
    limit: Floats  # (rows,)
    gain: Floats  # (columns,)
    cost: Floats  # (columns,)
    point: Floats  # (columns,) the answer
    price: Floats  # (rows,) the multipliers
    table: Floats  # the rows, v ≤ 1, the numerator and the denominator; constants come last
    label: Ints  # the variable or slack that each column, and then each row, stands for


def empty_program(rows: int, columns: int) -> FractionalProgram:
    """A program of zeros."""
    gain, cost, point = np.zeros((3, columns))
    limit, price = np.zeros((2, rows))
    table, label = np.zeros((rows + columns + 2, columns + 1)), np.arange(rows + 2 * columns)
    return FractionalProgram(
        np.zeros((rows, columns)), limit, gain, cost, point, price, table, label
    )


@lean_kernel
def maximise(program: FractionalProgram, fixed_cost: float) -> float:
    """Fill `point` and `price`. The bound returned holds even if the pivots went astray."""
    table = program.table
    rows, columns = program.matrix.shape
    _fill_table(program, fixed_cost)
    ratio = 0.0
    for _ in range(_MOST_PIVOTS):
        column = _entering(table, ratio)
        row = _leaving(table, column) if column >= 0 else -1
        if row < 0:
            break
        _pivot(table, row, column)
        label = program.label
        label[column], label[columns + row] = label[columns + row], label[column]
        ratio = table[-2, columns] / table[-1, columns]
    for j in range(columns):
        program.point[j] = 0.0
        slack = program.label[j] - columns
        if 0 <= slack < rows:
            price = max(ratio * table[-1, j] - table[-2, j], 0.0)
            program.price[slack] = price / _row_scale(program.matrix, slack)
    for i in range(rows + columns):
        if program.label[columns + i] < columns:
            program.point[program.label[columns + i]] = min(max(table[i, columns], 0.0), 1.0)
    return ratio + max(_surplus(program, ratio) / fixed_cost - ratio, 0.0)


@jitable
def _fill_table(program: FractionalProgram, fixed_cost: float) -> None:
    """Each row of the table is its constant plus its coefficients times the columns."""
    table = program.table
    rows, columns = program.matrix.shape
    for i in range(rows):
        shrink = 1 / _row_scale(program.matrix, i)
        for j in range(columns):
            table[i, j] = -program.matrix[i, j] * shrink
        table[i, columns], program.price[i] = program.limit[i] * shrink, 0.0
    for i in range(columns):
        for j in range(columns):
            table[rows + i, j] = -1.0 if i == j else 0.0
        table[rows + i, columns] = 1.0
        table[-2, i], table[-1, i] = program.gain[i], program.cost[i]
    table[-2, columns], table[-1, columns] = 0.0, fixed_cost
    for k in range(len(program.label)):
        program.label[k] = k


@jitable
def _row_scale(matrix: Floats, row: int) -> float:
    scale = 0.0
    for j in range(matrix.shape[1]):
        scale = max(scale, abs(matrix[row, j]))
    return scale if scale > 1e-300 else 1.0


@jitable
def _entering(table: Floats, ratio: float) -> int:
    """The column that raises the ratio fastest, or -1."""
    best, steepest = -1, _NEGLIGIBLE * table[-2, -1]
    for j in range(table.shape[1] - 1):
        slope = table[-2, j] - ratio * table[-1, j]
        if slope > steepest:
            best, steepest = j, slope
    return best


@jitable
def _leaving(table: Floats, column: int) -> int:
    """The row that first stops that column from growing, or -1."""
    best, shortest = -1, np.inf
    for i in range(len(table) - 2):
        if table[i, column] < -_NEGLIGIBLE:
            # The added trace settles ties in favour of the larger pivot.
            step = (max(table[i, -1], 0.0) + 1e-15) / -table[i, column]
            if step < shortest:
                best, shortest = i, step
    return best


@jitable
def _pivot(table: Floats, row: int, column: int) -> None:
    inverse = 1 / table[row, column]
    table[row, column] = -1.0
    for j in range(table.shape[1]):
        table[row, j] *= -inverse
    for i in range(len(table)):
        factor = table[i, column]
        if i != row and factor != 0:
            table[i, column] = 0.0
            for j in range(table.shape[1]):
                table[i, j] += factor * table[row, j]


@jitable
def _surplus(program: FractionalProgram, ratio: float) -> float:
    """A bound on (gain − ratio × cost) @ v, by weak duality at the prices."""
    total = 0.0
    for i in range(len(program.limit)):
        total += program.price[i] * program.limit[i]
    for j in range(len(program.gain)):
        profit = program.gain[j] - ratio * program.cost[j]
        for i in range(len(program.limit)):
            profit -= program.price[i] * program.matrix[i, j]
        total += max(profit, 0.0)
    return total
