"""The capacity search: the largest value of a key that meets a criterion."""
