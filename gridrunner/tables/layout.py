"""What a reader tells `tables` about its kind of file."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gridrunner.tables.role import Role

# Keys that may stand in a header.
DATE = (
    r"\d{4}[-/]\d\d[-/]\d\d(?:[ T]00:00:00)?|(?:19|20)\d{6}"
    r"|\d\d?([-/.])(?:\d\d?|[a-z]{3})\1\d{2,4}"
)
TENOR = (
    r"(?<![\d.])\d+(?:\.\d+)?[ _-]?(?:years?|yrs?|y|months?|mos?|mth|m|weeks?|wk|w|d)(?![a-z\d])"
    r"|\bO/N\b"
)


@dataclass(frozen=True)
class Layout:
    roles: Mapping[str, Role]
    max_rows: int  # On one date.
    # The role that names an entry. Since any text is a name, it heads columns only by elimination.
    entry: str = ""
    # For each key that headers may carry, as "7Y upfront" does: its column's title, and a pattern.
    across: Mapping[str, str] = field(default_factory=dict)
    bare: str = ""  # The title for what stands under a header that is nothing but keys.
    bare_bp: str = ""  # The same, if the header also says that they are basis points.
    # For lines of a key and a value: patterns whose named groups become columns, and the title of
    # the value, in which `{tenor}` takes that group instead.
    lines: Mapping[str, str] = field(default_factory=dict)
    # A pattern for the headers of figures that come one row a tenor.
    curve_words: str = ""
