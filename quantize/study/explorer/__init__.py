"""The live explorer: `controls` has the widgets, `subject` the work, and `panes` what is shown."""
