"""Closed forms: a file for each family of systems that has them."""
