"""What every layer shares and no layer owns: errors, units, limits, seeds, text and compilation."""
