"""The lane kernel: any block of up to 64 units, with a path in each of ``GROUPS`` lanes."""
