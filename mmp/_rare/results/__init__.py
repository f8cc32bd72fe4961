"""The results of accelerated runs."""
