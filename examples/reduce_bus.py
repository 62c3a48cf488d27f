"""A bus of 10,500 R, L, C and K becomes a small passive subcircuit. Writes into the working directory."""

from pathlib import Path

import generate

import netlist_mor

Path("bus.sp").write_text(generate.bus())
result = netlist_mor.reduce("bus.sp", "bus_small.sp", fmax=10e9, tol=0.01)
print(result)
result.report("bus.html")
result.plot().savefig("bus.png", dpi=80)
