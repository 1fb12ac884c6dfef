"""The base of every table in a scenario file, and the kinds of number that tables hold."""

import inspect
import textwrap
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, Strict, ValidationError

from .errors import InputError
from .messages import validate_table

Number = Annotated[float, Strict()]
Positive = Annotated[float, Strict(), Field(gt=0)]
NonNegative = Annotated[float, Strict(), Field(ge=0)]
Count = Annotated[int, Strict(), Field(ge=1)]
Flag = Annotated[bool, Strict()]
Pair = tuple[Number, Number]
Point = Annotated[tuple[Number, ...], Field(min_length=2, max_length=3)]
OR_FALSE = BeforeValidator(lambda value: None if value is False else value)  # so that a file can unset its parent's
Name = Annotated[str, Field(pattern=r"^[^\x00-\x1f\x7f]{1,80}$")]


def _as_keywords(table: type[BaseModel], positional: tuple[Any, ...], values: dict[str, Any]) -> dict[str, Any]:
    """Return all arguments by name. A field takes one by position if it says `kw_only=False`."""
    names = [name for name, field in table.model_fields.items() if field.kw_only is False]
    if len(positional) > len(names):
        unnamed = f"only {' and '.join(names)} without a name" if names else "its arguments by name"
        raise InputError(f"{table.__name__} takes {unnamed}; the names are {', '.join(table.model_fields)}")
    named = dict(zip(names, positional, strict=False))
    if twice := named.keys() & values.keys():
        raise InputError(f"{table.__name__} is given {', '.join(twice)} twice")
    return named | values


def _parameters_section(table: type[BaseModel]) -> str:
    entries = [
        f"{name}\n{textwrap.indent(field.description, '    ')}\n"
        for name, field in table.model_fields.items()
        if field.description
    ]
    return "Parameters\n----------\n" + "".join(entries)


if TYPE_CHECKING:
    _Model = BaseModel
else:

    class _TableMeta(type(BaseModel)):
        def __call__(cls, *positional, **values):
            """Give a table that is built in Python the errors, and the units, of one in a file."""
            if positional:
                values = _as_keywords(cls, positional, values)
            try:
                return super().__call__(**values)
            except ValidationError:
                pass
            return validate_table(cls, values)

    class _Model(BaseModel, metaclass=_TableMeta):
        model_config = ConfigDict(defer_build=True)


class Table(_Model):
    """A frozen, strictly checked table. The string under each field is its entry in the scenario reference."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True, use_attribute_docstrings=True
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **keywords: Any) -> None:
        """List the fields in a docstring that has examples, so that `help()` suffices."""
        super().__pydantic_init_subclass__(**keywords)
        text, heading, examples = inspect.cleandoc(cls.__doc__ or "").partition("Examples\n--------")
        if heading and "Parameters\n" not in text:
            cls.__doc__ = f"{text}{_parameters_section(cls)}\n{heading}{examples}"

    def replace(self, **changes: Any) -> Self:
        """Return a checked copy with some fields changed."""
        return type(self)(**{**dict(self), **changes})
