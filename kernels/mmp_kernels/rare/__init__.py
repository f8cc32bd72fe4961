"""The kernel for rare failures: plain paths, with trees of weighted excursions beside them."""
