"""``Process``, and the compiling and fingerprinting of its step function."""
