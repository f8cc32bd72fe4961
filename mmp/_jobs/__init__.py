"""Jobs: a model as a kernel's arrays, and the kernel's output as a tally."""
