"""Readers of users' own files: channels, codebooks and packet traces."""
