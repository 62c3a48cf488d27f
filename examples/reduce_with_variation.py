"""Two coupled wires are reduced once for all widths and temperatures. Writes into the working directory."""

from pathlib import Path

import generate

import netlist_mor

Path("pair.sp").write_text(generate.rc_pair())
result = netlist_mor.reduce("pair.sp", "pair_small.sp")
print(result)
result.report("pair.html")
for width in (0.8, 1.0, 1.2):
    print(f"w = {width}: |S31| at 1 GHz is {abs(result(1e9, w=width)[2, 0]):.3f}")
result.model.at(w=0.8, celsius=125).write("pair_slow.sp")
