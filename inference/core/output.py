"""The base of every part of a result."""

from pydantic import BaseModel, ConfigDict


class Output(BaseModel):
    """A part of a result. NaN and infinity are refused."""

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, serialize_by_alias=True, use_attribute_docstrings=True
    )
