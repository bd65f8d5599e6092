"""What the name of a column says about it."""

import re

from hle_fast.records.tables.calendar import PARTS
from hle_fast.records.tables.table import Column, split_unit

UNITS = r"[fpnuµμm]?s|m?secs?|(?:milli|micro|nano)?seconds?|min(?:ute)?s?|h|hrs?|hours?|days?|yrs?"
_TIME = r"(?:date ?)?time(?: ?stamps?|s)?|date|zeit|datum|temps|tiempo|tempo|tijd|tid|время|时间"
_NUMBERED = r"(?: ?(?:id|no|nr|n|nº|num|number|index|idx|name|label|code|identifier))?"
_MOVER = r"track(?:let)?|traj(?:ectory)?|particle|walker|trace|individual(?: local)?"
_THING = (
    r"cell|object|bead|molecule|mol|atom|agent|animal|fish|bird|tag(?: local)?|subject|participant"
    r"|patient|vehicle|ped(?:estrian)?|person|drifter|float|buoy|station|site|roi|path"
    r"|rep(?:licate|lica|eat|etition)?|reali[sz]ation|member|seed"
)
_PART = (
    r"sensor|device|probe|channel|run|trial|burst|sweep|series|segment|experiment|movie|video|file"
    r"|well|group|symbol|ticker|variable"
)

SURELY_TIME = re.compile(
    rf"(?:(?:flow|physical|simulation|elapsed) )?(?:{_TIME}|x value)(?: (?:{UNITS}|utc))?"
    rf"|t (?:{UNITS})|position t"
)
MAYBE_TIME = re.compile(rf"\b(?:{_TIME}|tt?|ts|years?|epoch|elapsed|utc|m?jd)\b|^(?:{UNITS})$")
AGE = re.compile(r"\b(?:age|bp|b2k|kyr|ka|myr)\b")
TICK = re.compile(  # counts in time, where a mere counter may count anything
    r"(?:frames?|slice|(?:time ?)?steps?|(?:\w+ )?time ?(?:step|point|index|iter)"
    r"|iter(?:ation)?s?|ticks?|scan|cycle)" + _NUMBERED
)
COUNTER = re.compile(
    rf"{TICK.pattern}|(?:unnamed 0|index level 0|index|idx|id|[ikn]|nr|no|rec(?:ord)?|row|obs"
    rf"|samples?|seq(?:uence)?|counter|point){_NUMBERED}"
)
SURELY_TRACK = re.compile(rf"(?:{_MOVER}){_NUMBERED}")
LIKELY_TRACK = re.compile(rf"(?:{_MOVER}|{_THING}){_NUMBERED}|[ptu]?id|identity")
MAYBE_TRACK = re.compile(rf"{LIKELY_TRACK.pattern}|(?:{_PART}){_NUMBERED}|.* id|label|name")


def words_in(name: str) -> str:
    """A name in lower case, its words parted by single blanks: "TrackID" is "track id"."""
    parted = re.sub("(?<=[a-z])(?=[A-Z][a-z]|ID$)", " ", name[:200])
    return " ".join(re.findall(r"[^\W_]+", parted.casefold()))


def words_of(column: Column) -> str:
    if column.array is None:
        return words_in(split_unit(column.name or "")[0])
    name, unit = split_unit((column.name or "").rpartition("/")[2])
    # A column of a matrix has no name of its own.
    return "" if unit and unit.replace(",", "").isdecimal() else words_in(name)


def is_part_of_date(words: str) -> bool:
    return any(words in spellings for spellings in PARTS.values())


def is_time_name(name: str) -> bool:
    return bool(MAYBE_TIME.search(words_in(name)))
