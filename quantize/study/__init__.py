"""Private: comparisons, plots and the HTML report. matplotlib stays in `plots`."""
