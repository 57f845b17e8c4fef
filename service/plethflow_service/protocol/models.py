"""Class decorators that give a pydantic model the fields which the kernels declare."""

from dataclasses import dataclass, fields
from typing import Any, TypeVar, get_type_hints

from pydantic import BaseModel, create_model

from plethflow import Settings, Summary
from plethflow.serving import MARK_ARRAYS, MARK_VALUES

Model = TypeVar("Model", bound=BaseModel)

_TYPES = get_type_hints(Settings)
SETTINGS = set(_TYPES)
CHOICES = SETTINGS - {"sample_rate"}  # those that have a default


@dataclass(frozen=True)
class SummaryOfResults(Summary):  # in OpenAPI, the plain name is a stream's summary's
    """What happened, and how much of the time could be judged. What the signal does not support is null."""


def with_choices(model: type[Model]) -> type[Model]:
    """The settings but the sample rate, with their defaults."""
    return _extended(
        model, {each.name: (_TYPES[each.name], each.default) for each in fields(Settings) if each.name in CHOICES}
    )


def with_optional_settings(model: type[Model]) -> type[Model]:
    """The settings, each None unless it is given."""
    return _extended(model, {name: (kind | None, None) for name, kind in _TYPES.items()})


def with_marks(model: type[Model]) -> type[Model]:
    """The marks of a result, and their values."""
    return _extended(
        model, {name: (list[float | None] if name in MARK_VALUES else list[int], ...) for name in MARK_ARRAYS}
    )


def _extended(model: type[Model], more: dict[str, Any]) -> type[Model]:
    """A field that the model declares itself stays as it is."""
    more = {name: field for name, field in more.items() if name not in model.model_fields}
    return create_model(model.__name__, __base__=model, __module__=model.__module__, __doc__=model.__doc__, **more)
