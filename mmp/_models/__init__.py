"""What can be simulated. Models describe and know no job; other parts read only their ``Spec``."""
