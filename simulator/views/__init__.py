"""Text, tables, figures and pages, all drawn from the tables of a run or a campaign."""
