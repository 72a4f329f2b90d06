"""The usual names of columns, and the usual words for a failure and a censored row."""

import re
import unicodedata


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


UNITS = _set("seconds minutes hours days weeks months years cycles miles km kilometres kilometers")
SHORT_UNITS = _set("second minute hour day week month year cycle hrs yrs wks mins")
_TIME_WORDS = _set("time times duration lifetime lifetimes life followup futime survtime")
_NAMES = {
    "time": _TIME_WORDS
    | _set(
        "t stime tte ttf survival survivaltime failuretime eventtime timetoevent timetofailure timetodeath "
        "followuptime observedtime ostime lifespan durations exit exittime aval time1 time2 "
        "zeit dauer temps duree tiempo tempo tijd"
    ),
    "weights": _set("weights count counts freq frequency quantity qty numberinstate"),
    "entry": _set("entry entrytime entryage ageatentry truncation truncationtime"),
    "lower": _set("lower left l lowerbound lowertime timelower lefttime"),
    "upper": _set("upper right r upperbound uppertime timeupper righttime"),
    "start": _set(
        "start startdate datestart starttime tstart begin entrydate installed installdate from "
        "installationdate dateinstalled commissioned"
    ),
    "end": _set(
        "end enddate dateend endtime stop stopdate stoptime tstop exitdate removed to "
        "removaldate dateremoved failuredate datefailed dateoffailure"
    ),
    "perhaps event": _set("cause mode failuremode reason result causeofdeath causeoffailure"),
    "identifier": _set("id no nr obs row rownames index subject patient unit item serial case unnamed0"),
    "covariate": _set(
        "group grp arm sex gender treatment trt rx drug site centre center batch lot type stage grade "
        "age dose note notes comment comments remark remarks name city"
    ),
}
_ALL_NAMES = frozenset().union(*_NAMES.values())

# What a value says by itself, whatever its column is called.
FAILURE_WORDS = _set(
    "dead death died deceased f fail failed failure event exact uncensored observed relapse relapsed broken"
)
CENSORED_WORDS = _set(
    "alive living s c suspended suspension susp censored censor cens rightcensored survived survivor "
    "running working noevent"
)
NOT_DETECTED = re.compile(
    r"n\.?d\.?|b[dq]l|blq|no[nt].?detect(?:ed)?|(?:<|below) ?(?:l?lo[dq]|m?dl|rl)", re.I
)
CENSORING = re.compile(
    r"censor|suspen|surviv|withdr[ae]w|\b(?:alive|living|lost|ongoing|running|working|run.?out|pass(?:ed)?"
    r"|fail(?:ed|ure)?|dead|died)\b|^[*+>]$",
    re.MULTILINE,
)
TRUE_WORDS, FALSE_WORDS = _set("true t yes y wahr vrai ja oui si"), _set("false f no n falsch faux nein non")

_EVENT_NAMES = (FAILURE_WORDS - {"f"}) | _set(
    "events status delta fustat outcome state ereignis evento statut"
)
_CENSORED_NAMES = _set("censored suspended suspension alive survived zensiert")
# Named by the user as the event, these may well be its opposite.
_DOUBTFUL_NAMES = _set("living survivor running working active ongoing inservice intact lost withdrawn")
_UNCLEAR_NAMES = _set("censor censors cens censoring censorship cnsr")
_FILLERS = _set("is has was indicator ind flag code vital survival surv os patient right occurred or f s")


def words(name: object) -> list[str]:
    """The lower-case words of a name, without accents and without any remark in brackets."""
    text = re.sub(r"[(\[].*", "", str(name)[:200], flags=re.DOTALL)
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text)
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", text.casefold())


def key(name: object) -> str:
    return "".join(words(name))


def is_named(name: str, role: str) -> bool:
    return key(name) in _NAMES[role] or (role == "identifier" and words(name)[-1:] in (["id"], ["no"]))


def time_rank(name: str) -> int:
    """2 for a usual name of the time, 1 for a name that hints at it, otherwise 0."""
    parts = words(name)
    bare = "".join(part for part in parts if part not in UNITS | SHORT_UNITS | {"in"})
    if bare in _NAMES["time"]:
        return 2
    if any(is_named(name, role) for role in ("entry", "lower", "upper", "start", "end")) or "age" in parts:
        return 0
    return int(bool((_TIME_WORDS | UNITS).intersection(parts)) or key(name) in SHORT_UNITS - {"year"})


def unit_in(name: str) -> str | None:
    """The unit that a name such as "Time (days)" or "time_days" states."""
    parts = re.findall(r"[a-z]+", name.lower())
    remark = re.search(r"[(\[]\s*([^()\[\]=+*]{1,20}?)\s*[)\]]", name)
    return remark[1] if remark else next((part for part in parts if part in UNITS), None)


def event_sense(name: str) -> str | None:
    """What a true value means under this name: "failure", "censored", "unclear", or None if it is silent."""
    parts = set(words(name)) | {key(name)}
    says_failure, says_censored = bool(parts & _EVENT_NAMES), bool(parts & _CENSORED_NAMES)
    mentions_censoring = any(re.match("[cz]ens[ou]r", part) for part in parts - {key(name)} or parts)
    both = says_censored and bool(parts & (FAILURE_WORDS - {"f"}))
    negated = parts & {"not", "no", "non", "free", "left", "interval"} and (says_failure or says_censored)
    doubtful = (mentions_censoring or bool(parts & _DOUBTFUL_NAMES)) and not says_censored
    if parts & _UNCLEAR_NAMES or doubtful or both or negated or key(name) == "c":
        return "unclear"
    if says_censored:
        return "censored"
    return "failure" if says_failure or key(name) in ("d", "e") else None


def is_question(name: str) -> bool:
    """Under "died" or "relapse", 1 and 2 are as often yes and no as R's alive and dead."""
    parts = set(words(name))
    return bool(parts & (FAILURE_WORDS - {"f", "event"} | {"events"})) and "status" not in parts


def event_rank(name: str) -> int:
    """2 for a usual name of the event column, 1 for a letter such as d, otherwise 0."""
    known = _EVENT_NAMES | _CENSORED_NAMES | _UNCLEAR_NAMES
    parts = set(words(name)) - _FILLERS
    return 2 if key(name) in known or (parts and parts <= known) else int(key(name) in ("c", "d", "e"))


def _subject(name: str, *fillers: frozenset[str]) -> str:
    """A name's key without its unit and the words in `fillers`."""
    return "".join(word for word in words(name) if not any(word in each for each in (UNITS, *fillers)))


_COUNT_WORDS = _set("n no nr num number count counts qty quantity")
_COUNTED = _set("of units items patients subjects specimens samples devices parts obs observations")
_TALLIES = {
    # Plurals, which are sure to count, and then words that may head a column of flags.
    "failed": (
        _set("failures deaths events fails"),
        _set("failed fail dead died failure death event cracked"),
    ),
    "withdrawn": (
        _set("suspensions withdrawals losses removals dropouts runouts"),
        _set("suspended suspension withdrawn withdrew censored censor lost losttofollowup removed"),
    ),
    "survivors": (_set("survivors"), _set("survived surviving unfailed notfailed passed alive remaining")),
    "inspected": (_set(""), _set("inspected tested examined checked")),
    "at_risk": (_set("atrisk nrisk riskset"), _set("entering ontest")),
}


def tally(name: str) -> tuple[str | None, bool]:
    """Which units a life table's column of this name counts, and whether the name is sure to mean a count."""
    subject = _subject(name, _COUNT_WORDS, _COUNTED)
    numbered = "#" in name or not _COUNT_WORDS.isdisjoint(words(name))
    for role, (plurals, others) in _TALLIES.items():
        if subject in plurals | others or (subject == "risk" and numbered and role == "at_risk"):
            return role, numbered or subject in plurals
        if subject.startswith("n") and subject[1:] in plurals | others:
            return role, True
    return None, False


def is_size(name: str) -> bool:
    """Whether a name such as "n" or "number of units" may count a row's units."""
    subject = _subject(name, _COUNT_WORDS, _COUNTED)
    if subject:
        return subject in ("total", "cases", "multiplicity", "repeats", "nobs", "samplesize")
    return key(name) not in _NAMES["identifier"] and not (_COUNT_WORDS | {"units"}).isdisjoint(words(name))


def may_weigh(name: str) -> bool:
    """Body weight, or a serial number, as often as a count: asked about, but never used unasked."""
    return is_size(name) or key(name) in ("weight", "wt", "w")


def is_count(name: str) -> bool:
    """Whether a name suits a count, and so neither the times nor the events."""
    role, is_plural = tally(name)
    return is_size(name) or is_plural or role in ("inspected", "at_risk")


_ABOUT_TIME = SHORT_UNITS | _set("time times t age date at of in to bound end point endpoint interval value")
_HINTS = {
    "last_inspected": "(last|prev|previous|prior)insp(ected|ection)?",
    "last good": "(last|prev|previous|prior).*(insp|check|exam|test|ok|good|neg|working|normal|clear).*"
    "|last|prev|previous|inspection|inspectedbefore",
    "last seen": "(last|prev|previous|prior).*(seen|visit|alive|obs|read).*",
    "lower": "(lower|left|low|lo|earliest|min)(limit)?|lb|xl|time1",
    "upper": "(upper|right|high|hi|latest|max)(limit)?|ub|xr|time2|first.*(pos|fail|bad).*|nextinsp.*",
    "truncation_side": "trun(c|cation)?(type|side|kind)",
    "left truncation": "(left|l)trun(c|cation|cated)?(time)?",
    "right truncation": "(right|r)trun(c|cation|cated)?(time)?",
    "truncation": "(left|right|lower|upper)?trun(c.*|time)?",
    "entry": "(late|delayed|study|age)?(entry|enter|entered|enrol+(ed|ment)?|start|begin)(age)?|t0|tl|tstart",
    "below limit": "(is)?((left|interval)cens.*|(non|not|un)detect.*|nd|b[dq]l|blq|(below|under|lt|less)"
    "(than)?(l?lo[dq]|m?dl|limit|detect.*))(flag)?|cens.*left|isleft"
    "|(l?lo[dq]|m?dl|left|(detection)?limit)(flag|ind.*)",
    "detection_limit": "l?lo[dq]|m?dl|m?rl|(detect|report|quanti).*limit|limit(detect|quanti).*",
    "limit": "(test|study|observation|censor|censoring)?limit|cutoff|runout|tr|tau|window|deadline",
}


def hint(name: str) -> str | None:
    """What a column of this name may say about the times in another one."""
    subject = _subject(name, _ABOUT_TIME)
    return next((role for role, pattern in _HINTS.items() if re.fullmatch(pattern, subject)), None)


def is_usual(name: str) -> bool:
    has_role = time_rank(name) or event_rank(name) or tally(name)[1] or may_weigh(name)
    return bool(has_role) or key(name) in _ALL_NAMES or is_named(name, "identifier")
