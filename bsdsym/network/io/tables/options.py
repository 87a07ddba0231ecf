"""What a user can say about a table whose layout cannot be told from its text."""

from dataclasses import dataclass
from numbers import Integral

from bsdsym.errors import InputError

WHITESPACE = " "
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class TableOptions:
    """Each field is worked out from the file where it is None.

    Attributes:
        header: Whether the first row names the columns.
        delimiter: The character between cells. A space stands for any run of white space.
        decimal: The decimal mark, "." or ",".
        comments: The characters that start a comment line.
        skip_rows: How many lines at the top to ignore.
    """

    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    comments: str | None = None
    skip_rows: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.delimiter, str):
            named = _DELIMITER_NAMES.get(self.delimiter.lower(), self.delimiter)
            object.__setattr__(self, "delimiter", named)
        mark, skip = self.delimiter, self.skip_rows
        for name, valid, expected in (
            ("header", isinstance(self.header, bool), "True or False"),
            (
                "delimiter",
                isinstance(mark, str) and len(mark) == 1 and mark not in '"\n\r\0',
                "one character, 'tab' or 'space'",
            ),
            ("decimal", self.decimal in (".", ","), "'.' or ','"),
            ("comments", isinstance(self.comments, str), "the characters that start a comment"),
            ("skip_rows", isinstance(skip, Integral) and int(skip) >= 0, "a number of lines"),
        ):
            if getattr(self, name) is not None and not valid:
                raise InputError(f"{name} must be {expected}, not {getattr(self, name)!r}.")
