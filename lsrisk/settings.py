"""The base of every section of a job, and its errors in a user's terms."""

import re
from collections.abc import Mapping
from typing import Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from lsrisk.errors import InputError, nearest, suggestion


class Section(BaseModel):
    """A table of the job file. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _words_in_any_case(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        tidied = dict(values)
        for name, field in cls.model_fields.items():
            kinds = (field.annotation, *get_args(field.annotation))
            if isinstance(word := tidied.get(name), str) and Literal in map(get_origin, kinds):
                tidied[name] = re.sub(r"[\s-]+", "_", word.strip().lower())
        return tidied

    @classmethod
    def checked(cls, values: Mapping[str, Any], source: str) -> Self:
        """Raises InputError with a line for each bad key."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            known = _keys(cls)
            raise InputError(
                *(f"{source}: {_explain(each, known)}" for each in error.errors())
            ) from None

    @classmethod
    def sound_keys(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        try:
            cls.model_validate(values)
        except ValidationError as error:
            faulty = {each["loc"][0] for each in error.errors() if each["loc"]}
            return {key: value for key, value in values.items() if key not in faulty}
        return dict(values)


def _keys(section: type[BaseModel], prefix: str = "") -> list[str]:
    keys = []
    for name, field in section.model_fields.items():
        key = prefix + (field.alias or name)
        keys.append(key)
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                by_name = get_origin(field.annotation) is dict
                keys += _keys(kind, f"{key}.NAME." if by_name else f"{key}.")
    return keys


def _explain(error: Mapping[str, Any], known: list[str]) -> str:
    # Tables of a list are counted from 1, as rows are.
    key = ".".join(str(each + 1 if isinstance(each, int) else each) for each in error["loc"])
    if error["type"] == "extra_forbidden":
        section, _, word = key.rpartition(".")
        section = re.sub(r"\.\d+$", "", section)
        section = re.sub(r"^curves\.[^.]+", "curves.NAME", section)
        if elsewhere := [each for each in known if each.rpartition(".")[2] == word]:
            return f"unknown key '{key}'; did you mean '{elsewhere[0]}'?"
        siblings = [each.rpartition(".")[2] for each in known if each.rpartition(".")[0] == section]
        return f"unknown key '{key}'; {suggestion(word, siblings)}"
    if error["type"] == "missing":
        return f"{key} is needed"
    if error["type"] == "model_type":
        return f"{key} must be a table: [{key}]"
    if error["type"] == "list_type" and isinstance(error["input"], Mapping):
        return f"{key} must be a list of tables: [[{key}]]"
    reason = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if error["type"] == "literal_error":
        choices = error["ctx"]["expected"].split("'")[1::2]
        if meant := nearest(str(error["input"]), choices):
            reason += f"; did you mean '{meant}'?"
    if isinstance(error["input"], Mapping | list):
        return f"{key}: {reason}" if key else reason
    return f"{key} = {error['input']!r}: {reason}"
