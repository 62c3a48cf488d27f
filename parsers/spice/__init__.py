"""The SPICE reader; `reader.read_netlist` is its entry."""
