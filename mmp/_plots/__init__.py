"""The functions of ``mmp.plot``. Matplotlib is imported only when something is drawn."""
