"""Packet sources, trace readers and queues."""
