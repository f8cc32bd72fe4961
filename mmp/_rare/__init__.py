"""Accelerated simulation: which weighted jobs answer a call, how far they run, and when to distrust them."""
