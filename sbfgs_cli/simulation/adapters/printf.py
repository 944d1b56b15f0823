"""The formats of ASL's `printf`, which imported functions expect in place of C's.

Above all, `%.g` is the shortest decimal that reads back exactly, where C gives one digit.
"""

import ctypes
import math
import re
from decimal import Context, Decimal
from typing import Protocol

_CONVERSION = re.compile(r"%([-+ #0]*)(\*|\d*)(?:\.(\*|-?\d*))?([hlz]*)(.?)", re.DOTALL)
_BYTES = "latin-1"  # a character for each byte
_INTEGERS = {"": ctypes.c_int, "h": ctypes.c_short, "l": ctypes.c_long, "z": ctypes.c_ssize_t}
_HEX_DIGITS = 13  # of a double's fraction


class Arguments(Protocol):
    def word(self) -> int:
        """The next integer or pointer."""

    def real(self) -> float: ...


def formatted(template: bytes, arguments: Arguments) -> bytes:
    text, end, source = "", 0, template.decode(_BYTES)
    for conversion in _CONVERSION.finditer(source):
        text += source[end : conversion.start()]
        text += _converted(conversion, arguments, len(text))
        end = conversion.end()
    return (text + source[end:]).encode(_BYTES)


def _converted(conversion: re.Match[str], arguments: Arguments, written: int) -> str:
    def number(digits: str) -> int:
        return (
            ctypes.c_int(arguments.word()).value if digits == "*" else int(digits.rstrip("-") or 0)
        )

    flags, width_text, precision_text, length, kind = conversion.groups()
    width = number(width_text)
    precision = None if precision_text is None else max(0, number(precision_text))
    integer = _INTEGERS["l" if kind == "p" else length[-1:]]
    sign = next((flag for flag in reversed(flags) if flag in "+ "), "")
    pads_with_zeros = "0" in flags
    match kind:
        case "%":
            return "%"
        case "c":
            return chr(arguments.word() & 0xFF)
        case "n":
            integer.from_address(arguments.word()).value = written
            return ""
        case "s":
            sign, body, pads_with_zeros = "", _string(arguments.word(), precision), False
        case "d" | "i":
            value = integer(arguments.word()).value
            sign, body = "-" if value < 0 else sign, str(abs(value)).zfill(precision or 0)
            pads_with_zeros &= precision is None
        case "u" | "o" | "x" | "X" | "p":
            value = arguments.word() % 256 ** ctypes.sizeof(integer)
            body = format(value, {"u": "d", "p": "x"}.get(kind, kind)).zfill(precision or 0)
            prefixes = {"x": "0x", "X": "0X", "p": "0x", "o": "0" * (body[0] != "0")}
            sign = prefixes.get(kind, "") if value and ("#" in flags or kind == "p") else ""
            pads_with_zeros &= precision is None
        case "e" | "E" | "f" | "g" | "G" | "a" | "A":
            if math.isnan(x := arguments.real()):
                sign, body, pads_with_zeros = "", "NaN", False
            else:
                sign = "-" if math.copysign(1, x) < 0 and (x or sign) else sign
                body = _real(abs(x), kind, precision, "#" * ("#" in flags))
        case _:
            return conversion[0]
    if "-" in flags or width < 0:
        return (sign + body).ljust(abs(width))
    return (
        sign + body.rjust(width - len(sign), "0") if pads_with_zeros else (sign + body).rjust(width)
    )


def _string(address: int, limit: int | None) -> str:
    if not address:
        return "<NULL>"[:limit]
    if limit is None:
        return ctypes.string_at(address).decode(_BYTES)
    # With a precision it need not end in a zero, so nothing beyond may be read.
    characters = ctypes.cast(address, ctypes.POINTER(ctypes.c_char))
    size = next((i for i in range(limit) if characters[i] == b"\0"), limit)
    return ctypes.string_at(address, size).decode(_BYTES)


def _real(x: float, kind: str, precision: int | None, alternative: str) -> str:
    if math.isinf(x):
        return "Infinity"
    if kind in "aA":
        text = _hexadecimal(x, precision)
    elif kind in "gG" and precision == 0:
        text = _shortest(x, bool(alternative))
    else:
        text = format(x, f"{alternative}.{6 if precision is None else precision}{kind}")
    return text.upper() if kind.isupper() else text


def _shortest(x: float, keeps_point: bool) -> str:
    """In plain digits, unless an exponent is shorter."""
    decimal = Decimal(repr(x)).normalize(Context(prec=17))
    digits, exponent = "".join(map(str, decimal.as_tuple().digits)), decimal.adjusted()
    has_point = len(digits) > 1 or keeps_point
    if -5 < exponent < len(digits) + 4 + has_point:
        plain = f"{decimal:f}"
        return plain + "." * (keeps_point and "." not in plain)
    return f"{digits[0]}{'.' * has_point}{digits[1:]}e{exponent:+03}"


def _hexadecimal(x: float, precision: int | None) -> str:
    fraction, exponent = math.frexp(x)
    places = _HEX_DIGITS if precision is None else min(precision, _HEX_DIGITS)
    digits = f"{round(2 * fraction * 16**places):0{places + 1}x}"
    if digits[0] == "2":  # rounding has carried
        digits, exponent = "1" + digits[1:], exponent + 1
    tail = digits[1:].rstrip("0") if precision is None else digits[1:]
    return f"0x{digits[0]}{'.' * bool(tail)}{tail}p{exponent - 1 if x else 0:+}"
