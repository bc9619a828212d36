"""What a file says about its own event codes, such as "1 = censored"."""

import re

from jaxlife.reading import vocabulary

_CODE = r"(?<![\w.])(\d|yes|no|true|false|[a-z])"
_FAILED = r"fail\w*|event|dead|deaths?|died|broken|uncensored"
_CENSORED = (
    r"(?:right.)?cens\w*|susp\w*|surviv\w*|alive|(?:still )?(?:running|working|operating)|functioning"
    rf"|in service|run.?outs?|ok|pass\w*|intact|unfailed|(?:not?|non)[ -](?:{_FAILED})"
)
_MEANING = rf"(?:({_CENSORED})|{_FAILED})\b"
_CODE_FIRST = re.compile(
    rf"{_CODE}['\"]?(?: ?[=:] ?| [-\u2013] | (?:means|if|for|indicates) )['\"]?{_MEANING}"
)
_CODE_LAST = re.compile(rf"\b{_MEANING} ?= ?{_CODE}\b")


def legend(text: str) -> dict[str, bool]:
    """Whether each code that the text explains means failure."""
    folded = vocabulary.fold(text[:500])
    pairs = _CODE_FIRST.findall(folded) or [pair[::-1] for pair in _CODE_LAST.findall(folded)]
    return {code: not censored for code, censored in pairs}


def name_legend(name: str) -> dict[str, bool]:
    """The legend in a column's name, where "1=yes" answers the rest of the name."""
    answers = re.findall(r"\b(\d) ?[=:] ?(yes|no)\b", vocabulary.fold(name))
    subject = vocabulary.fold(re.split(r"[(\[\d]", name)[0]).rstrip("?: ")
    if answers and (asked := re.fullmatch(_MEANING, subject)):
        return {code: (answer == "yes") != bool(asked[1]) for code, answer in answers}
    return legend(name)
