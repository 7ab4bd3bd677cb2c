"""What a column's name says: its role, its unit, and whether it holds gaps."""

import re
import unicodedata


def _meanings(**words: str) -> dict[str, str]:
    return {word: meaning for meaning, spellings in words.items() for word in spellings.split()}


OTHER_UNIT = "other"
"""Stands for a unit that is unclear or not supported, so that it is never taken for the default."""

TIME_UNITS = _meanings(
    s="s sec secs second seconds",
    ms="ms msec msecs millis millisec millisecond milliseconds",
    us="us \u03bcs usec usecs \u03bcsec micros microsec microsecond microseconds",
    ns="ns nsec nsecs nanos nanosec nanosecond nanoseconds",
    other="m min mins minute minutes h hr hour hours days ps slot slots tti tick ticks cycles samples",
)
SIZE_UNITS = _meanings(
    bytes="byte bytes octet octets",
    bits="bit bits",
    other="b k kb kib kbit kbits kbyte kbytes kilobits kilobytes mb mib mbit mbits mbyte mbytes megabytes words "
    "bps kbps mbps gbps",
)

_FILLER = re.compile(r"packet|pkt|frame|in|ws|col")
_GAP = r"delta|gaps?|iat|ipt|ipg|dt|inter_?(?:arrival|departure|packet|frame)|interval|diff|since_?previous"
_TO_NEXT = r"(?:time|gap|delta|interval|delay|wait)?(?:to|until|till|before)next|next(?:gap|delta|interval|iat)"

# Patterns for a name without its filler and unit, the best first. The empty name is a bare unit, as in "Bytes".
_ROLES = {
    "time": (
        r"t|ts|(?:arrival|send|tx|capture|rel|relative|abs|absolute|unix|epoch|elapsed|sim|utc|date)?"
        r"(?:times?|timestamps?)?(?:epoch|relative|utc|unix)?",
        rf"(?:time)?(?:{_GAP})(?:times?|t)?displayed",
        rf"(?:time)?(?:{_GAP})(?:times?|t)?",
        _TO_NEXT,
    ),
    "size": (
        r"(?:wire|orig|total)?(?:sizes?|lengths?|len)?",
        r"(?:ip|payload)(?:size|length|len)?",
        r"burst(?:size|length|len)?",
    ),
    "source": (r"(?:ip|ipv4|ipv6)?(?:source|src)(?:ip)?(?:addr|address|host)?|saddr|sender", r"(?:eth|wlan)(?:src|sa)"),
}


def words(name: str) -> list[str]:
    """The words of a name in lower case, however they were joined."""
    name = re.sub(r"(?<![A-Za-z])B\b", " bytes", unicodedata.normalize("NFKC", name))  # b alone could be bits
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def unit_in(name: str, units: dict[str, str]) -> str | None:
    """The unit that a name carries, if any. Two different ones, or a scaled one like "10 ms", are `OTHER_UNIT`."""
    found = {units[word] for word in words(name) if word in units}
    if len(found) > 1 or (found and re.search(r"[(\[][^)\]]*\d", name)):
        return OTHER_UNIT
    return found.pop() if found else None


def means_gaps(name: str) -> bool:
    """Whether a column of this name holds gaps between packets."""
    return means_gap_to_next(name) or re.search(rf"(?:^|_|time)(?:{_GAP})(?:$|_|t)", "_".join(words(name))) is not None


def means_gap_to_next(name: str) -> bool:
    """Whether a column of this name holds the gap after each packet, and not the one before it."""
    return re.search(_TO_NEXT, "".join(word for word in words(name) if not _FILLER.fullmatch(word))) is not None


def rank(name: str, role: str) -> int | None:
    """How well a name fits "time", "size" or "source", with 0 the best, or None if it does not."""
    units = {"time": TIME_UNITS, "size": SIZE_UNITS}.get(role, {})
    core = "".join(word for word in words(name) if word not in units and not _FILLER.fullmatch(word))
    core = re.sub(r"^(?:packet|pkt|frame)(?=.)", "", core)
    if not core and unit_in(name, units) in (None, OTHER_UNIT):
        return None
    return next((index for index, pattern in enumerate(_ROLES[role]) if re.fullmatch(pattern, core)), None)


def is_unit(text: str) -> bool:
    """Whether a cell is nothing but a unit of time or size."""
    found = words(text)
    return len(found) == 1 and (found[0] in TIME_UNITS or found[0] in SIZE_UNITS)
