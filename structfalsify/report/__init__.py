"""Plots of a result, and the HTML page that gathers them."""
