"""What people read: text, plots, the HTML report and CSV tables."""
