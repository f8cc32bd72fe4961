"""The scalar kernel: any plant, one path and one transition at a time."""
