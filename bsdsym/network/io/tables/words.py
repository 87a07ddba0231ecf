"""The words that programs write in cells for a truth value, or in place of a number."""

import re

TRUTH = {"true": True, "false": False}
#: A cell that says that it has no value.
GAP = re.compile(r"\s*(|na|nan|#?n/a|null|none|-)\s*", re.I)
#: What stands in for a number and is no name: a gap, an infinity or a spreadsheet's error.
MISSING = re.compile(r"n\.?a\.?|n/a|nan|null|none|-?inf(inity)?|-|\?|#(\w/\w|nv|[\w/]+[!?])", re.I)
