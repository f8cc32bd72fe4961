"""The job for weighted paths, its tables of hazards, and its tuning."""
