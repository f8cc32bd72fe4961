"""The general kernel: any block, one path and one transition at a time."""
