"""A data class that is quick to define and to fill."""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def record(cls: type[T]) -> type[T]:
    """Compared by identity, and frozen for the type checker alone.

    `dataclass` compiles each method that it writes, and inspects the class for a missing
    docstring. For the classes that every solve imports, that was a fifth of the start-up.
    """
    cls.__doc__ = cls.__doc__ or cls.__name__
    return dataclass(eq=False, repr=False, match_args=False)(cls)
