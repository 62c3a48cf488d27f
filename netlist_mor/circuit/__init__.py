"""From a netlist to matrices: flattening, partitioning and MNA stamping."""
