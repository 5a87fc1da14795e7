"""What a column's heading, or a key in the metadata, says."""

import functools
import re
import unicodedata
from typing import NamedTuple

from ivwatch.formats.table.labels import vocabulary
from ivwatch.text.numbers import is_missing, with_unit
from ivwatch.text.units import Unit, unit_named

CURRENTS = ("current", "density")
ELECTRICAL = ("voltage", *CURRENTS)

DOUBTFUL, GIVEN = -5, 10  # the ranks of a heading that has unknown words, and of one that an option names

_LONGEST = 120
_BRACKETS = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]")
_CONDITION = re.compile(r"(?<![^\W_])-?\d+(?:[.,]\d+)? ?(?:[°º] ?C|deg ?C|C|K|m?W/?c?m\^?2|(?i:suns?))(?![^\W_])")
_CAMEL_CASE = re.compile(r"(?<=[a-z]{2})(?=[A-Z])(?![VA]\b(?<=m.))|(?<=[^\W_])-?(?=[mμ][VA]\b)")
_GLUED_UNIT = re.compile(r"\b(i|current|strom|corriente|[vu]|voltage|spannung|tension)(?=m[av]\b)", re.IGNORECASE)
_TOKEN = re.compile(r"[^\s_/,;:=@|*·.]+")
_WORD = re.compile(r"[^\W\d_]+|\d+")
_SUBSCRIPT = re.compile(r"\b([ijvu](?= [so]c)|[eg](?= eff)) (sc|oc|eff)\b")
_POWER_OF_TEN = re.compile(r"[x×*]? ?(?:10\^\(?([-+]?\d\d?)\)?|1e([-+]?\d\d?)|10(-\d\d?)|(0[.,]0*1|10+)) ?(\D.*)")
_UNITS_OF_ROLE = {
    "voltage": ("voltage",),
    "voc": ("voltage",),
    "time": ("duration",),
    **dict.fromkeys(("current", "density", "isc", "jsc"), CURRENTS),
    **{role: (role,) for role in ("area", "temperature", "irradiance")},
}


class Heading(NamedTuple):
    text: str = ""
    role: str | None = None  # a key of vocabulary.ROLES
    unit: Unit | None = None
    label: str = ""  # what else it says: the 2 of "I2 (A)"
    rank: int = 0  # among headings of one role, the highest is meant. For part of an id, its level.
    conditions: tuple[str, ...] = ()  # the 800 W/m² of "I at 800 W/m²"


@functools.lru_cache(maxsize=4096)
def _parse(text: str) -> Heading:
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).lstrip("%").strip("#!'\"*$ \t").removeprefix("//")
    plain = plain if "(%)" in plain else re.sub(r"%$", " (%)", plain)
    conditions = tuple(each for each in _CONDITION.findall(plain) if with_unit(each))
    rest = _CONDITION.sub(" ", plain)
    unit, aside = None, []
    for content in _BRACKETS.findall(rest):
        found = unit_in(content) or next(filter(None, map(_clear_unit, re.split(r"[,;]| (?=\w\w)", content))), None)
        unit = unit or found
        aside += [] if found else [content.strip()]
    tokens = _TOKEN.findall(_CAMEL_CASE.sub(" ", _GLUED_UNIT.sub(r"\1 ", _BRACKETS.sub(" ", rest))))
    mentions_sun = unit is None and any(token.lower() in ("sun", "suns") for token in tokens)
    if unit is None:
        tokens, unit = _take_unit(tokens)
    words = _words(" ".join(tokens))
    named = _role_of(words)
    role = _settle(named, words, unit)
    if role in vocabulary.EXCLUDED:
        # "Current (max)" is excluded by its aside, but "cell temperature (set: 22)" is not.
        said = words + [word for each in aside if len(parts := _words(each)) == 1 for word in parts]
        role = "other" if any(map(vocabulary.EXCLUDED[role].fullmatch, said)) else role
    if unit is not None and unit.quantity not in _UNITS_OF_ROLE.get(role or "", (unit.quantity,)):
        unit = None
    if role in ("string", "curve"):  # "Solar string" is one, but "Operator name" is not
        allowed = any(pattern.fullmatch(word) for word in words for pattern in vocabulary.LEVELS)
        role = role if sum(not _is_about_ids(word) for word in words) <= allowed else None
    name = ("_" if "_" in plain else " ").join(filter(None, (_label_part(token, named) for token in tokens)))
    label = " ".join(filter(None, [name, *aside, *conditions]))
    rank = _rank(role, words + _words(" ".join(aside))) if _is_plain(role, words) else DOUBTFUL
    if role == "irradiance":
        # "Sun sensor" need not be in suns, and the "intensity at 1 sun" is a calibration.
        is_in_suns = not mentions_sun or named == role or all(map(vocabulary.IN_SUNS.fullmatch, words))
        is_of_a_standard = any(found[1].quantity == role for found in map(with_unit, conditions) if found)
        rank = rank if is_in_suns and not is_of_a_standard else DOUBTFUL
    return Heading(text, role, unit, label, rank, conditions)


def heading(text: str) -> Heading:
    return _parse(text) if len(text) <= _LONGEST and not is_missing(text) else Heading(text[:_LONGEST])


def as_given(key: Heading, role: str, place: int = 0) -> Heading:
    """The heading in the role that an option gives it, with its unit if that suits the role."""
    unit = key.unit or next(filter(None, map(unit_in, _BRACKETS.findall(key.text))), None)
    return in_role(key._replace(unit=unit, rank=GIVEN + place), role)


def in_role(key: Heading, role: str | None) -> Heading:
    unit = key.unit if key.unit and key.unit.quantity in (CURRENTS if role in CURRENTS else (role,)) else None
    is_density = role == "current" and (key.role in ("density", "jsc") or (unit and unit.quantity == "density"))
    return key._replace(role="density" if is_density else role, unit=unit)


def matches(text: str, wanted: str) -> bool:
    """Whether an option names this heading, with or without its unit."""
    plain, name = (" ".join(unicodedata.normalize("NFKC", each).casefold().split()) for each in (text, wanted))
    return name in (plain, plain.lstrip("# "), re.sub(r"\s*[(\[][^()\[\]]*[)\]]", "", plain).lstrip("# "))


def unit_in(text: str) -> Unit | None:
    """The unit in `mA`, `[mA]`, `in mA` or `10^-3 A`."""
    text = text.strip("()[]{}<> ").removeprefix("in ").removeprefix("en ")
    if (unit := unit_named(text)) or not (scaled := _POWER_OF_TEN.fullmatch(text.lower())):
        return unit
    if (unit := unit_named(scaled[5])) is None or unit.quantity not in ELECTRICAL:
        return None
    factor = float(scaled[4].replace(",", ".")) if scaled[4] else 10.0 ** int(scaled[1] or scaled[2] or scaled[3])
    return unit._replace(factor=unit.factor * factor)


def _clear_unit(text: str) -> Unit | None:
    """A lone letter is more often a label than a unit."""
    return unit_named(text) if len(text.strip()) > 1 else None


def _words(text: str) -> list[str]:
    bare = "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
    return _SUBSCRIPT.sub(r"\1\2", " ".join(_WORD.findall(bare))).split()


def _take_unit(tokens: list[str]) -> tuple[list[str], Unit | None]:
    """Find the unit among the words, as in `I/mA`, `irradiance_w_m2` or `current_mA_2`."""
    for end in range(len(tokens), max(len(tokens) - 4, 0), -1):
        for start in range(max(end - 4, 0), end):
            text, others = " ".join(tokens[start:end]), tokens[:start] + tokens[end:]
            if (unit := unit_named(text)) is None or (start == 0 and end > 1 and _role_of(_words(tokens[0]))):
                continue
            role = _role_of(_words(" ".join(others)))
            suits = unit.quantity in _UNITS_OF_ROLE.get(role or "", ())
            if len(text) == 1 or unit.quantity in ("duration", "other"):
                lone = not others and (len(text) > 1 or text.upper() in "AW")
                follows_name = suits and _role_of(_words(" ".join(tokens[:start]))) == role
                if lone or follows_name or (others in (["t"], ["T"]) and start) or text.lower() in ("ms", "sec"):
                    return others, unit
            elif suits or end == len(tokens) or role in (None, "string", "curve"):
                return others, unit
    return tokens, None


def _role_of(words: list[str]) -> str | None:
    roles = [role for role, pattern in vocabulary.ROLES.items() if any(map(pattern.fullmatch, words))]
    if "voltage" in roles and roles[0] in CURRENTS:
        # The first word decides in `V_I` no more than in the title "I-V curve", but a whole word beats a letter.
        spelt = _role_of([word for word in words if len(word) > 1]) if any(len(w) == 1 for w in words) else None
        return spelt if spelt in ELECTRICAL else "title"
    return roles[0] if roles else None


def _settle(named: str | None, words: list[str], unit: Unit | None) -> str | None:
    """The role, from the name and the unit together."""
    quantity = unit.quantity if unit else None
    if words[:1] == ["g"] and named in (None, "string") and len(words) < 3:
        named = "irradiance"
    elif words[:1] == ["t"] and named in (None, "string") and any(map(vocabulary.PREFERRED.fullmatch, words)):
        named = "temperature"
    if any(map(vocabulary.NEEDS_UNIT.fullmatch, words)) and named not in ELECTRICAL and quantity == "voltage":
        return "other"
    if quantity is None:
        return None if named == "title" else named
    if quantity == "irradiance" and named in CURRENTS:
        return "irradiance"  # Spanish has one word for both, and a "power density" may be the light's
    if named in _UNITS_OF_ROLE:
        if quantity in _UNITS_OF_ROLE[named]:
            return quantity if named in CURRENTS else named
        return named if words in (["i"], ["j"]) and quantity == "voltage" else "other"  # I(V)
    if named in ("other", "cells") or quantity == "other":
        return "other"
    return "time" if quantity == "duration" else quantity


def _is_about_ids(word: str) -> bool:
    patterns = (vocabulary.ROLES["string"], vocabulary.ROLES["curve"], vocabulary.FILLERS, vocabulary.WITH_IDS)
    return any(pattern.fullmatch(word) for pattern in patterns)


def _is_plain(role: str | None, words: list[str]) -> bool:
    if role not in vocabulary.PLAIN:
        return True
    if role == "temperature" and re.search(r"\bcell \d", " ".join(words)):
        return False  # numbered cells are a stand's monitors, as a rule
    known = (
        vocabulary.ROLES[role],
        vocabulary.PLAIN[role],
        vocabulary.PREFERRED,
        vocabulary.LESSER,
        vocabulary.FILLERS,
    )
    return all(any(pattern.fullmatch(word) for pattern in known) for word in words)


def _label_part(token: str, role: str | None) -> str:
    """The token without the word that names the role."""
    words = _words(token)
    if len(words) == 1 and vocabulary.FILLERS.fullmatch(words[0]):
        return ""
    if role not in ELECTRICAL or not words:
        return token
    if not any(vocabulary.ROLES[each].fullmatch(words[0]) for each in ELECTRICAL):
        return token
    stem = 1 if words[0][0] in "vuij" and not words[0].startswith(("volt", "inten", "vbias")) else len(words[0])
    return token[stem:].strip("-")


def _rank(role: str | None, words: list[str]) -> int:
    if role == "string":
        levels = [level for level, pattern in enumerate(vocabulary.LEVELS) if any(map(pattern.fullmatch, words))]
        return max(levels, default=len(vocabulary.LEVELS) + any(map(vocabulary.INPUTS.fullmatch, words)))
    if any(map(vocabulary.LESSER.fullmatch, words)):
        return -1
    return int(any(map(vocabulary.PREFERRED.fullmatch, words)))


def mentions_unit(text: str) -> bool:
    return any(map(vocabulary.UNIT_WORDS.fullmatch, _words(text[:_LONGEST])))
