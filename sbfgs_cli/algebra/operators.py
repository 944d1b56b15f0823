"""The operations of an expression, numbered as in .nl files."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from sbfgs_cli.core.arrays import Bools


class Op(IntEnum):
    ADD = 0
    SUBTRACT = 1
    MULTIPLY = 2
    DIVIDE = 3
    MOD = 4
    POWER = 5
    LESS = 6
    MIN = 11
    MAX = 12
    FLOOR = 13
    CEIL = 14
    ABS = 15
    NEGATE = 16
    OR = 20
    AND = 21
    LT = 22
    LE = 23
    EQ = 24
    GE = 28
    GT = 29
    NE = 30
    NOT = 34
    IF = 35
    TANH = 37
    TAN = 38
    SQRT = 39
    SINH = 40
    SIN = 41
    LOG10 = 42
    LOG = 43
    EXP = 44
    COSH = 45
    COS = 46
    ATANH = 47
    ATAN2 = 48
    ATAN = 49
    ASINH = 50
    ASIN = 51
    ACOSH = 52
    ACOS = 53
    SUM = 54
    DIV = 55
    PRECISION = 56
    ROUND = 57
    TRUNC = 58
    COUNT = 59
    NUMBEROF = 60
    ATLEAST = 62
    ATMOST = 63
    PIECEWISE = 64  # operands: slope, breakpoint, ..., slope, then the argument
    EXACTLY = 66
    NOT_ATLEAST = 67
    NOT_ATMOST = 68
    NOT_EXACTLY = 69
    FORALL = 70
    EXISTS = 71
    IMPLIES = 72
    IFF = 73
    ALLDIFF = 74
    NOT_ALLDIFF = 75
    SQUARE = 77
    LOGISTIC = 79
    SIGNPOW = 80

    # These have a letter of their own in a file. The comments say what the node's datum is.
    NUMBER = 100  # its value
    VARIABLE = 101  # the index of the input
    DEFINED = 102  # the index of the definition, from 0
    STRING = 103  # the index in `Model.strings`
    CALL = 104  # the index in `Model.functions`


KINKED = (Op.ABS, Op.MIN, Op.MAX, Op.LESS, Op.IF, Op.PIECEWISE)
COUNTED = -1  # the file gives the number of operands


def _arities() -> dict[Op, int]:
    unary = (
        "FLOOR CEIL ABS NEGATE NOT TANH TAN SQRT SINH SIN LOG10 LOG EXP COSH COS "
        "ATANH ATAN ASINH ASIN ACOSH ACOS SQUARE LOGISTIC"
    )
    counted = "MIN MAX SUM COUNT NUMBEROF PIECEWISE FORALL EXISTS ALLDIFF NOT_ALLDIFF"
    arities = {op: 2 for op in Op if op < Op.NUMBER}
    for names, arity in ((unary, 1), ("IF IMPLIES", 3), (counted, COUNTED)):
        arities.update((Op[name], arity) for name in names.split())
    return arities


ARITY = _arities()
# Codes that differ from another only in the kinds of operand that they promise.
SYNONYMS = {61: Op.NUMBEROF, 65: Op.IF, 76: Op.POWER, 78: Op.POWER}
COUNTED_CODES = [code for code in (*ARITY, *SYNONYMS) if ARITY[Op(SYNONYMS.get(code, code))] < 0]


def is_one_of(ops: NDArray[np.uint8], *wanted: Op) -> Bools:
    table = np.zeros(256, bool)
    table[list(wanted)] = True
    return table[ops]
