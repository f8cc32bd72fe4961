"""Running any job: its settings, chunks, threads and executors, progress, stopping, and the merged tally."""
