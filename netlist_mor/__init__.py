"""netlist-mor."""
