"""The wiring between 80 transistors shrinks, and the transistors stay. Writes into the working directory."""

from pathlib import Path

import generate

import netlist_mor

Path("chain.sp").write_text(generate.extracted())
result = netlist_mor.reduce("chain.sp", "chain_small.sp")
print(result)
result.report("chain.html")
