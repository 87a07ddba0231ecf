"""Tell from the first lines of a table what separates its cells."""

import re
from collections import Counter

from bsdsym.network.io.tables.cells import sound_rows
from bsdsym.network.io.tables.numerals import is_number
from bsdsym.network.io.tables.options import WHITESPACE


def guess_delimiter(lines: list[tuple[int, str]]) -> str:
    """Choose the character that cuts most lines into the same number of cells."""
    best, best_score = WHITESPACE, 0
    for delimiter in ";\t,|":
        having = [(number, line) for number, line in lines if delimiter in line]
        if not having or (2 * len(having) < len(lines) and having[-1] != lines[-1]):
            continue
        if _only_spaced(lines, delimiter):
            continue
        numbers = {number for number, _ in having}
        widths = Counter(
            len(row.cells) for row in sound_rows(lines, delimiter) if row.line in numbers
        )
        # Split cells count for more than a delimiter that is quoted, or ends the line.
        score = max((n * min(width, 2) for width, n in widths.items()), default=0)
        if score > best_score and (max(widths) > 1 or delimiter != "\t"):
            best, best_score = delimiter, score
    spaced = {len(row.cells) for row in sound_rows(lines, WHITESPACE)}
    everywhere = best_score == 2 * len(lines) or all(line.endswith(best) for _, line in lines[1:])
    header_too = bool(lines) and best in lines[0][1]
    if len(spaced) == 1 and 1 not in spaced and best != "\t" and not (everywhere and header_too):
        return WHITESPACE
    return best


def _only_spaced(lines: list[tuple[int, str]], delimiter: str) -> bool:
    """Tell whether `delimiter` is a decimal comma, or white space among other white space."""
    texts = [line.strip() for _, line in lines[-20:]]
    if delimiter == "\t":
        tabbed = [text for text in texts if "\t" in text]
        if all(re.search(r"[,;]\t", text) for text in tabbed) and tabbed:
            return True
        spaced = [text.split() for text in texts if " " in text]
        return any(all(map(is_number, words)) and len(words) > 1 for words in spaced)
    rows = [re.sub('"[^"]*"', "_", text).split() for text in texts if delimiter in text]
    inner = [word for words in rows for word in words if delimiter in word]
    return all(len(words) > 1 for words in rows) and all(
        is_number(word) and word[-1] != delimiter and word[0] != delimiter for word in inner
    )
