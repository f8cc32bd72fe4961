"""Many runs together: sweeps and their checkpoints, comparisons and sensitivity."""
