"""The accelerated method. ``entry`` is the way in; ``plans`` says which weighted jobs answer each call."""
