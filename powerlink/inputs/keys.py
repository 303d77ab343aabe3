"""The kinds of value that the keys of a coupling file hold."""

from datetime import timedelta
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from gasservice.tables import parse_duration

J_PER_BTU = 1055.056
J_PER_MWH = 3.6e9
# The heat in each measure of fuel, in MWh.
HEAT_MEASURES = {"MMBtu": 1e6 * J_PER_BTU / J_PER_MWH, "Dth": 1e6 * J_PER_BTU / J_PER_MWH, "GJ": 1 / 3.6, "MWh": 1.0}


def as_list(value: object) -> object:
    return value if isinstance(value, list) else [value]


Duration = Annotated[timedelta, BeforeValidator(lambda value: parse_duration(str(value)))]
Amount = Annotated[float, Field(ge=0, le=1e9)]
Id = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
Ids = Annotated[list[Id], BeforeValidator(as_list), Field(min_length=1)]
RowNumbers = Annotated[list[Annotated[int, Field(ge=0)]], BeforeValidator(as_list), Field(min_length=1)]


class KeyTable(BaseModel):
    """A table of the coupling file, which takes only its own keys, each of its own type."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, arbitrary_types_allowed=True
    )
