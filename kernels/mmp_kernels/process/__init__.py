"""The kernel for a user's step function."""
