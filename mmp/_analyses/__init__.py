"""The estimating calls and ``trace``, and the choice of job and of method."""
