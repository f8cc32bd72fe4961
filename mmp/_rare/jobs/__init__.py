"""The jobs for weighted paths, with their routes, their tables and their tuning."""
