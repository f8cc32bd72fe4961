"""The extensions of Numba that kernels are written with. Nothing here knows about reliability.

- ``jit``: the decorators ``kernel``, ``inline`` and ``outline``, with Numba's options.
- ``lanes``: a type for one SIMD register, and its operations.
- ``records``: structured types that name a kernel's numbers.
- ``references``: passing named tuples by reference.
- ``gil``: handing the GIL from thread to thread without sleeping.
- ``compiler``, ``cache``: compiling faster, and keeping the machine code on disk.
"""
