"""The source IP address in a captured frame.

Only one field is needed, and decoding every layer of every frame would take many times as long as the whole reading.
"""

_IP_TYPES = (b"\x08\x00", b"\x86\xdd")
_VLAN_TYPES = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")

# By link type: its name, the offset of its EtherType if it has one, and the length of its header.
_LINKS: dict[int, tuple[str, int | None, int]] = {
    0: ("loopback", None, 4),
    1: ("Ethernet", 12, 14),
    12: ("raw IP", None, 0),
    14: ("raw IP", None, 0),
    101: ("raw IP", None, 0),
    108: ("loopback", None, 4),
    113: ("Linux cooked", 14, 16),
    228: ("raw IPv4", None, 0),
    229: ("raw IPv6", None, 0),
    276: ("Linux cooked v2", 0, 20),
}


def link_name(link: int) -> str:
    """What to call a link type in a message."""
    return _LINKS[link][0] if link in _LINKS else f"link type {link}"


def has_addresses(link: int) -> bool:
    """Whether `source_address` can find the addresses in frames of this link type."""
    return link in _LINKS


def source_address(link: int, frame: bytes) -> bytes:
    """The packed address, or nothing if the frame is not IP or was captured too short."""
    if link not in _LINKS:
        return b""
    _, type_at, start = _LINKS[link]
    if type_at is not None:
        ether_type = frame[type_at : type_at + 2]
        while ether_type in _VLAN_TYPES:
            ether_type = frame[start + 2 : start + 4]
            start += 4
        if ether_type not in _IP_TYPES:
            return b""
    if len(frame) >= start + 16 and frame[start] >> 4 == 4:
        return frame[start + 12 : start + 16]
    if len(frame) >= start + 24 and frame[start] >> 4 == 6:
        return frame[start + 8 : start + 24]
    return b""
