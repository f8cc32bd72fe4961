"""What kernels are written with: compiler options, the SIMD register, cheap calls, and the hand-over of the GIL."""
