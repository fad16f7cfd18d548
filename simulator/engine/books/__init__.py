"""What a run writes down: violations, ledgers, metrics and tables. Nothing here changes the run."""
