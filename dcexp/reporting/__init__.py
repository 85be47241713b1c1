"""From stored runs to data frames, and from those to tables, plots and a report."""
