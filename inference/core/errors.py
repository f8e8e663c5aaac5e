"""The errors a caller can put right."""


class InputError(ValueError):
    """The data or the analysis cannot be used. The message names the cause and the remedy.

    Attributes:
        code: A stable snake_case name for the kind of fault.
        field: The analysis field or reading option at fault, where there is one.
    """

    def __init__(self, code: str, message: str, field: str | None = None) -> None:
        super().__init__(code, message, field)
        self.code = code
        self.message = message
        self.field = field

    def __str__(self) -> str:
        return self.message


class LimitError(InputError):
    """A size limit would be passed. `field` is the name of the limit in `Limits`."""
