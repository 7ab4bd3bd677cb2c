"""The rules by which a base station weighs its users and decides who transmits. They know arrays only."""
