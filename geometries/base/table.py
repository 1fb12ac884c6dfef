"""The base of every table in a scenario file, and the kinds of number that tables hold."""

from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, Strict, ValidationError

from .messages import checked

Number = Annotated[float, Strict()]
Positive = Annotated[float, Strict(), Field(gt=0)]
NonNegative = Annotated[float, Strict(), Field(ge=0)]
Count = Annotated[int, Strict(), Field(ge=1)]
Flag = Annotated[bool, Strict()]
Pair = tuple[Number, Number]
Point = Annotated[tuple[Number, ...], Field(min_length=2, max_length=3)]
OR_FALSE = BeforeValidator(lambda value: None if value is False else value)  # so that a file can unset its parent's
Name = Annotated[str, Field(pattern=r"^[^\x00-\x1f\x7f]{1,80}$")]


if TYPE_CHECKING:
    _Model = BaseModel
else:

    class _Explaining(type(BaseModel)):
        def __call__(cls, **values):
            """Give a table that is built in Python the errors, and the units, of one in a file."""
            try:
                return super().__call__(**values)
            except ValidationError:
                pass
            return checked(cls, values)

    class _Model(BaseModel, metaclass=_Explaining):
        model_config = ConfigDict(defer_build=True)


class Table(_Model):
    """A frozen, strictly checked table. The string under each field is its entry in the scenario reference."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True, use_attribute_docstrings=True
    )

    def replace(self, **changes: Any) -> Self:
        """Return a checked copy with some fields changed."""
        return type(self)(**{**dict(self), **changes})
