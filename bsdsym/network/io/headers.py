"""What the columns of network files are called, as keys: lower-case letters and digits."""

import re
from collections.abc import Sequence

_NODE = "(?:node|vertex|user|person|actor|gene|protein|author|station|airport|id)"
_SUFFIX = f"{_NODE}?(?:id|name|label)?"
_SOURCE = re.compile(
    f"{_NODE}?(?:source|src|from|origin|start|sender|ego|tail|citing|follower){_SUFFIX}"
    f"|(?:{_NODE}(?:id)?|v|name)[1ai](?:id)?"
)
_TARGET = re.compile(
    f"{_NODE}?(?:target|tgt|trg|dst|dest|destination|to|end|receiver|recipient|alter|head|cited"
    f"|followee){_SUFFIX}|(?:{_NODE}(?:id)?|v|name)[2bj](?:id)?"
)

_GROUP = re.compile(
    "(?:group|household|hh|family|class|team|(?:hyper)?edge|simplex)(?:id|name|no)?"
)
MEMBER = re.compile(f"(?:{_NODE}|member|source|target|from|to)s?(?:id|name)?[0-9]*")

LAYER = re.compile("layer(?:id|name)?")
#: What an edge list calls its weights.
STRENGTH = re.compile("(?:edge)?weights?|w|value|counts?")
#: Columns of an edge list in which 0 does not mean that there is no edge.
NO_STRENGTH = re.compile(
    "|(?:edge|row)?(?:id|index|label|type|key)|unnamed0|t|time(?:stamp|set|step)?|date(?:time)?"
    "|year|day|step|start|end|layer(?:id|name)?"
)
_LETTERS = (("u", "v"), ("i", "j"))
_SIDES = (("1", "2"), ("a", "b"), ("i", "j"), ("from", "to"), ("source", "target"), ("src", "dst"))

DEGREE = re.compile("(?:node|total)?(?:k|deg|degrees?)k?")
COUNT = re.compile(
    "(?:node)?counts?|nk?|nodes|vertices|(?:n|no|num|number)(?:of)?(?:nodes|vertices)?"
)
PROBABILITY = re.compile("pk?|pmf|pdf|prob(?:ability|abilities)?(?:pk)?")
WEIGHT = re.compile("weights?|freq(?:uency|uencies)?|fraction(?:ofnodes)?|share|percent(?:age)?")
CUMULATIVE = re.compile(".*(?:cdf|cum).*")
IDENTIFIER = re.compile("(?:node|vertex)?(?:id|name|label|index)?")
#: Columns of an edge list that hold something other than its nodes.
ATTRIBUTE = re.compile(
    "|(?:edge|row)?(?:id|index|label|type|weights?)|unnamed0|t|w|time(?:stamp|set)?|date(?:time)?"
    "|year|value|rating|sign|duration|distance|score|counts?"
)


def matching(pattern: re.Pattern[str], keys: Sequence[str]) -> list[int]:
    """Return the positions of the keys that `pattern` matches."""
    return [j for j, key in enumerate(keys) if pattern.fullmatch(key)]


def edge_columns(keys: Sequence[str]) -> tuple[int, int] | None:
    """Return the positions of the two ends of an edge, if the header names them."""
    if "source" in keys and "target" in keys:
        return keys.index("source"), keys.index("target")
    sources, targets = matching(_SOURCE, keys), matching(_TARGET, keys)
    if ("start" in keys and "end" in keys) and len(keys) > 3:
        # Beside two other columns, these are the times at which an edge starts and ends.
        sources, targets = (
            [j for j in side if keys[j] not in ("start", "end")] for side in (sources, targets)
        )
    return (sources[0], targets[0]) if sources and targets else None


def names_ends(keys: Sequence[str]) -> bool:
    """Tell whether a header names the ends. R calls any columns V1, V2, V3, ..."""
    return edge_columns(keys) is not None and not {"v1", "v2", "v3"} <= {*keys}


def lettered_columns(keys: Sequence[str]) -> tuple[int, int] | None:
    """Return the positions of columns such as "u" and "v", which could also be nodes."""
    pairs = (pair for pair in _LETTERS if {*pair} <= {*keys})
    return next(((keys.index(first), keys.index(second)) for first, second in pairs), None)


def counterpart(keys: Sequence[str], j: int) -> tuple[int, str] | None:
    """For a column such as "age1", the position of "age2", and the mark "1" that tells its side."""
    for own, other in _SIDES:
        for stem in {keys[j].removesuffix(own), keys[j].removeprefix(own)} - {keys[j], ""}:
            name = stem + other if keys[j] == stem + own else other + stem
            if name in keys:
                return keys.index(name), own
    return None


def names_groups(keys: Sequence[str]) -> bool:
    """Tell whether a header has a column for the name of a group."""
    return bool(matching(_GROUP, keys))


def is_degrees(keys: Sequence[str]) -> bool:
    """Tell whether a header is that of a histogram, or of nodes with their degrees."""
    return is_histogram(keys) or (len(keys) == 2 and bool(matching(DEGREE, keys)))


def is_histogram(keys: Sequence[str]) -> bool:
    """Tell whether a header names a degree, and how often it occurs."""
    amounts = (matching(pattern, keys) for pattern in (COUNT, PROBABILITY, WEIGHT))
    return bool(matching(DEGREE, keys)) and any(amounts)
