"""Each parameter's one declaration: its name, its domain and its meaning."""

import dataclasses
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core._domains import Domain
from srjax._core._errors import InputError, unknown

_KEY = "srjax"
_ARRAY_WORDS = {"Array", "ArrayLike", "NDArray", "ndarray", "_SupportsArray"}
_SETTING_WORDS = {
    "str",
    "bool",
    "Literal",
    "list",
    "tuple",
    "dict",
    "Callable",
    "Sequence",
    "Mapping",
}


@dataclass(frozen=True)
class Declaration:
    """A number has a `domain`. Any other parameter is a setting, which may have `choices`."""

    meaning: str = ""
    domain: Domain | None = None
    choices: tuple[str, ...] = ()
    is_flag: bool = False

    def check_setting(self, key: str, value: Any) -> None:
        if self.choices and not (isinstance(value, str) and value in self.choices):
            raise unknown(key, value, self.choices)
        if self.is_flag and not (
            isinstance(value, int | np.bool_ | None) and value in (0, 1, None)
        ):
            raise InputError(f"{key} must be true or false, but is {value!r:.60}.")

    def describe(self, default: Any) -> str:
        """The parameter's entry in a docstring."""
        allowed = f"one of {', '.join(self.choices)}" if self.choices else self.domain
        parts = [self.meaning, f"It is {allowed}." if allowed else ""]
        if default is not dataclasses.MISSING:
            parts.append("It is optional." if default is None else f"The default is {default!r}.")
        return " ".join(filter(None, parts))


def parameter(
    meaning: str = "",
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    whole: bool = False,
    choices: Sequence[str] = (),
    default: Any = dataclasses.MISSING,
) -> Any:
    """Declare a parameter of a family or a policy.

    The constructor, study files, sweeps and the class's docstring all follow from this.

    Args:
        meaning: A sentence that says what the parameter is.
        above: The value must be greater than this.
        at_least: The value must be this or greater.
        below: The value must be less than this.
        at_most: The value must be this or less. `math.inf` allows infinity itself.
        whole: The value must be a whole number.
        choices: The parameter is not a number, but one of these words.
        default: The value when none is given. With None, the parameter may be left out.

    Example:
        >>> import srjax
        >>> class Rushed(srjax.policies.Release):
        ...     urgency: float = srjax.parameter("How much delay hurts.", at_least=0, default=1.0)
        >>> print(Rushed.domains["urgency"])
        a finite number at least 0
    """
    if None not in (above, at_least) or None not in (below, at_most):
        raise TypeError("a parameter takes one lower limit and one upper limit.")
    low = next(end for end in (above, at_least, -math.inf) if end is not None)
    high = next(end for end in (below, at_most, math.inf) if end is not None)
    domain = Domain(low, high, at_least is not None, at_most is not None, whole)
    declared = Declaration(meaning, None if choices else domain, tuple(choices))
    return dataclasses.field(default=default, metadata={_KEY: declared})


def declarations_of(
    owner: Any, inherited: Mapping[str, Declaration], usual: Domain, is_named: bool
) -> dict[str, Declaration]:
    """The declaration of each field of a dataclass.

    A bare annotation keeps the domain that it inherits, or else takes the `usual` one. The class
    attribute `ranges` gives open intervals in place of either.
    """
    found = {}
    for field in dataclasses.fields(owner):
        declared = inherited.get(field.name)
        is_own = field.name in vars(owner).get("__annotations__", ())
        if _KEY in field.metadata and (is_own or declared is None):
            declared = field.metadata[_KEY]
        elif field.name in owner.ranges and (declared is None or "ranges" in vars(owner)):
            meaning = declared.meaning if declared else ""
            declared = Declaration(meaning, Domain(*owner.ranges[field.name]))
        found[field.name] = declared or _bare(field, usual, is_named)
    return found


def _bare(field: dataclasses.Field[Any], usual: Domain, is_named: bool) -> Declaration:
    """What an annotation alone declares: a number, or a setting such as a label.

    A class that no study can name keeps anything but a float or an array as it was given.
    """
    written = field.type.__name__ if isinstance(field.type, type) else str(field.type)
    words, default = set(re.findall(r"\w+", written)), field.default
    if words == {"bool"} or isinstance(default, bool):
        return Declaration(is_flag=True)
    if default is not dataclasses.MISSING and not isinstance(default, int | float | None):
        return Declaration()
    is_number = words & _ARRAY_WORDS or (
        not words & _SETTING_WORDS and (is_named or words & {"float", "Value", "Any"})
    )
    return Declaration(domain=usual if is_number else None)
