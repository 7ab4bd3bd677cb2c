"""The scenario schema, its loading and its error text."""
