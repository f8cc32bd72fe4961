"""The blind event tree, which ``mmp_kernels.rare.tree`` describes, and its second opinion on the aimed sampler."""
