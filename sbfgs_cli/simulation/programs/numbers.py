"""Numbers as programs read and print them, Fortran's among them."""

import math
import re

# Fortran drops the letter before an exponent of three digits.
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[edq]([-+]?\d+)|([-+]\d{3}))?", re.I | re.A)
_DIGITS = 17  # tell any two floats apart


def spelt(number: float, width: int | None = None) -> str:
    """With every digit, or with all that fit the width.

    It always has a point: without one, Fortran's F10.3 would read 5 as 0.005.
    """
    exact = _with_point(repr(number))
    if width is None or len(exact) <= width:
        return exact.rjust(width or 0)
    forms = [
        _with_point(re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", f"{number:#.{digits}{kind}}"))
        for kind in "fe"
        for digits in range(_DIGITS)
    ]
    fitting = [own for own in forms if len(own) <= width and 0 < abs(float(own)) < math.inf]
    if not fitting:
        raise ArithmeticError(f"{number:g} does not fit a field of {width} characters")
    return min(fitting, key=lambda own: abs(float(own) - number)).rjust(width)


def read_number(text: str) -> float:
    """The whole text must be one number, since a part of it may well be another."""
    if found := _NUMBER.fullmatch(text.strip()):
        number = float(f"{found[1]}e{found[2] or found[3] or 0}")
        if math.isfinite(number):
            return number
    hint = ""
    if re.search(r"\d,\d", text):
        hint = ": a comma may be a decimal mark or a separator, so make the program print points"
    elif "*" in text:
        hint = ": it has overflowed its field"
    elif _NUMBER.match(text.strip()):
        hint = ": let the pattern's group take the number alone"
    raise ArithmeticError(f"{text[:60]!r} is not a number{hint}")


def _with_point(text: str) -> str:
    return text if "." in text else text.replace("e", ".0e")
