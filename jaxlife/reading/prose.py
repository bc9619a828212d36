"""Take the words and brackets from around numbers: comments, lead-ins and the wrapping of a pasted list."""

import re

from jaxlife.reading import vocabulary
from jaxlife.reading.messages import line_error, listed, shown

Remarks = list[tuple[int, str]]

# "#3" and "# 3" may be ids, and "#N/A" is a spreadsheet's error.
_COMMENT = re.compile(r"[ \t]*#(?:[ #]+(?![ #]|\d+[,;\t|])|[A-Z]?[a-z]\D*$|$)")
_NUMBERS = re.compile(r"(?:[\d\s.,;+<>()\[\]{}\"-]|(?<=\d)[eE]|\band\b|&)*")
_LEAD_IN = re.compile(
    r"\s*(?P<words>.*[^\W\d].*(?::(?!\d\d\b:?)|=|<-)|.*[^\W\d]:|\D*\b(?:are|were|data|times|hours)\b[,;]?)?"
    r"\s*(?:(?:c|(?:np\.)?array)(?=\())?(?P<run>[(\[{]*\s*[<>]?\.?\d.*)",
    re.IGNORECASE,
)
_CELLS = re.compile(r"[;\t]|,\S|\d, \d")
_LABELLED_RUN = re.compile(r": [\d.+]+[,; ] ?\d")
_TOP = 20


def blank_comments(text: str, notes: list[str]) -> tuple[str, Remarks]:
    """The text with its comment lines emptied, and those lines. Any at the very top may be the header."""
    if "#" not in text:
        return text, []
    lines, comments, begun, quoted = text.split("\n"), [], False, False
    for index, line in enumerate(lines):
        if quoted or not _COMMENT.match(line):
            begun = begun or bool(line.strip())
            quoted ^= line.count('"') % 2 == 1
        elif begun and not (len(vocabulary.words(line)) > 1 and vocabulary.is_known_name(line)):
            comments.append((index + 1, line))
            lines[index] = ""
    if comments:
        notes.append(f"skipped comments on line {listed(line for line, _ in comments)}")
    return "\n".join(lines), comments


def unwrap_list(text: str, notes: list[str]) -> str:
    """A pasted list without its lead-in, brackets and last "and"; any other text as it is."""
    lines = text.split("\n", 2 * _TOP)
    worded = [i for i, line in enumerate(lines[: 2 * _TOP]) if not _NUMBERS.fullmatch(line[:2000])]
    first = worded[-1] if worded else 0
    if first >= _TOP:
        return text
    if worded:
        match = _LEAD_IN.fullmatch(lines[first][:500])
        if match and any(
            _NUMBERS.fullmatch(line) or _CELLS.search(line) for line in lines[:first] if line.strip()
        ):
            # Below a header or other numbers, the words are a cell or a label, not a lead-in.
            if any(_LABELLED_RUN.search(line) for line in lines[:first]):
                raise line_error(first + 1, "this starts a second list; keep one, or use a column of groups.")
            return text
        run = lines[first][match.start("run") :] if match else ""
        if not match or not _NUMBERS.fullmatch(run[:2000]):
            first += 1
        elif re.search(r"[\d+](?:[,;]|\s+\S*\d|\s+and)", run) or not match["words"]:
            if match["words"]:
                notes.append(f"skipped {shown(match['words'])} before the numbers on line {first + 1}")
            lines[first] = run
        elif ":" in match["words"] and vocabulary.words(match["words"]) & (vocabulary.TIME | {"data"}):
            problem = f"{shown(run)} may be a time or part of a title; move it to its own line, or remove it."
            raise line_error(first + 1, problem)
        else:
            first += 1
        # Under a header, the brackets belong to the cells.
        if first > worded[-1] and re.search(r"[,;\t]", lines[worded[-1]]):
            return text
    body = "\n".join(lines[first:])
    if enclosed := re.fullmatch(r"(\s*)[(\[{]+([^()\[\]{}]*)[)\]}]+[.;]?\s*", body):
        body = enclosed[1] + enclosed[2]
    if "and" in body or "&" in body:
        body = re.sub(r"(?m)^[ \t]*(?:and|&) ", "", body)
        body = re.sub(r"(?m),? (?:and|&)(?= +\d| *$)", ",", body)
    return "\n".join([*lines[:first], re.sub(r"(?<=[\d+])\.\s*\Z", "", body)])
