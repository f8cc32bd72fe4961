"""The pair with any laws and no random numbers: Lemma 1 of Rykov and Ivanova as an integral equation.

The marks are rounded to the nodes of a mesh, which makes a finite chain. Its error falls as the fourth power of the
cells, so two meshes extrapolate to a fine one (Richardson), and further meshes tell the error that is left.

- ``panels``: a law in the form that the rounding needs.
- ``mesh``: where the nodes lie.
- ``chain``: the chain on one mesh, with its means and its Laplace transforms.
- ``refinement``: extrapolation, and its error.
- ``curves``: the transforms, inverted.
- ``solver``: the figures.
"""
