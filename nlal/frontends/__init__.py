"""Adapters for modelling languages. Each is optional, and imported only when it is used."""
