"""Plots as Plotly's JSON, and the words in them, for the dashboard and for notebooks."""
