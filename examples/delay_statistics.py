"""The spread of a clock tree's delay, without Monte Carlo. Writes into the working directory."""

from pathlib import Path

import generate

import netlist_mor

Path("tree.sp").write_text(generate.random_tree())
result = netlist_mor.stats("tree.sp", limits={"delay": (None, 180e-12)})
print(result)
result.report("tree.html")
