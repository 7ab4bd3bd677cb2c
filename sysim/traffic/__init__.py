"""Packet sources and queues."""
