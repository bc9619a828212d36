"""The words that column names and event codes are recognised by."""

import functools
import re
import unicodedata


def _set(text: str) -> frozenset[str]:
    return frozenset(word.replace("_", " ") for word in text.split())


UNITS = _set(
    "h hr hrs hours s sec secs seconds ms min mins minutes days weeks wks months years yrs cycles "
    "km kilometers kilometres mi miles revolutions revs stunden tage heures jours horas dias"
)
TIME = (UNITS - {"s", "h", "min", "mi", "ms"}) | _set(
    "time times duration durations life lifetime lifetimes lifespan ttf tbf tte runtime uptime mileage "
    "odometer futime survtime zeit lebensdauer dauer temps durée tiempo tempo"
)
# As often a covariate or a calendar field as a lifetime.
MAYBE_TIME = _set("t age hour day week month year cycle distance exit stop end survival")
LOWER = _set("lower left lo low lb l")
UPPER = _set("upper right hi high ub r u")
ENTRY = _set("entry truncation truncated trunc trun")
MAYBE_ENTRY = ENTRY | _set("start tstart begin from enter entered t0 initial enrolment enrollment")
WEIGHTS = _set("weights count counts quantity qty")
MAYBE_WEIGHTS = WEIGHTS | _set("weight wt w freq frequency frequencies n num number units multiplicity")
MASSES = _set("weight wt w")
# Conditions of a test. One that is missing here costs a needless warning, and never a wrong reading.
SETTINGS = _set("temp temperature celsius fahrenheit kelvin volts voltage stress load pressure humidity")
SETTINGS |= _set("dose sex year cost price")
EVENT = _set("event events status failed failure failures fail dead death died delta observed broken")
MAYBE_EVENT = _set("state outcome result type")
SURVIVED = _set("censored suspended suspension survived alive running working")
CENSORING = SURVIVED | _set("cens cnsr censor censoring censorship uncensored susp suspensions")
EVENT_NAMES = EVENT | CENSORING
IDENTIFIER = _set("id no nr serial sn index row obs unit item specimen sample subject patient part unnamed")
FILLER = _set("to of in at is the bound limit interval indicator flag code operating service test kilo mega")

FAILED_CODES = _set("f failed failure fail dead death died event broken exact uncensored observed")
CENSORED_CODES = SURVIVED | _set(
    "s c right susp suspend cens censor survivor unfailed operating right_censored rightcensored rcensored "
    "rc still_running not_failed no_failure in_service"
)
LEFT_CODES = _set("left l lc left_censored leftcensored lcensored left_cens")
INTERVAL_CODES = _set("interval i ic int interval_censored intervalcensored icensored")
YES = _set("1 true t yes y wahr vrai ja oui")
NO = _set("0 false no n falsch faux nein non")
STATISTICS = _set("total totals subtotal subtotals sum summe gesamt")
STATISTICS |= _set("mean median mtbf mttf std stdev stddev deviation variance mittelwert")
LEVELS = _set("average avg max maximum min minimum sd dev count")  # statistics, or levels of a factor

_TIME_NAMES = TIME | MAYBE_TIME | UNITS
_KNOWN = _TIME_NAMES | LOWER | UPPER | MAYBE_ENTRY | MAYBE_WEIGHTS | EVENT | CENSORING


def fold(text: str) -> str:
    """The text without differences of case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


@functools.lru_cache(maxsize=4096)
def words(name: str) -> frozenset[str]:
    """The words of a column name, without a bracketed unit or a final number."""
    bare = re.sub(r"[(\[].*?[)\]]", " ", name).strip() or name
    return frozenset(part for word in split_name(bare) for part in _parts(word)) - FILLER


def split_name(name: str) -> list[str]:
    """The runs of letters in a name, parted also where a capital begins a word."""
    return re.findall(r"\bt0\b|[^\W\d_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def _parts(word: str) -> tuple[str, ...]:
    """The two known words that are run together in one such as "ageentry", or else the word."""
    halves = ((word[:at], word[at:]) for at in range(3, min(len(word), 20) - 2) if word not in _KNOWN)
    return next((pair for pair in halves if set(pair) <= _KNOWN | FILLER), (word,))


def is_named(name: str, kind: frozenset[str]) -> bool:
    """Whether the name is a word of this kind, with at most words for time beside it."""
    return bool(words(name) & kind) and words(name) <= kind | _TIME_NAMES


def is_known_name(name: str) -> bool:
    """Whether every word of the name is one that lifetime tables use."""
    return is_named(name, _KNOWN)


def code(cell: str) -> str:
    """An event code in the form that it is compared in, so that "1.0" is "1" and "Failed." is "failed"."""
    text = fold(cell)
    try:
        return f"{float(text.replace(',', '.')):.15g}"
    except ValueError:
        return re.sub(r"(?<=\w)[-_](?=\w)", " ", text).rstrip(".") or text
