"""A system-level simulator of a massive-MIMO uplink."""
