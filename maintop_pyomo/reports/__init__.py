"""Terminal tables, plots and documents."""
