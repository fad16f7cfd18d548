"""Reading a logger's trace of ambient harvest: its clock, its values, and the series that it holds."""
