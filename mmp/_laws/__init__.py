"""Laws: the built-in and observed ones, and their tables for the sampler."""
