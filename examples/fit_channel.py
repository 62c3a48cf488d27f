"""Touchstone data becomes a passive model, in SPICE and in Verilog-A. Writes into the working directory."""

from pathlib import Path

import generate

import netlist_mor

Path("channel.s2p").write_text(generate.channel())
model = netlist_mor.fit("channel.s2p", "channel.sp")
print(model)
model.write("channel.va")
model.report("channel.html")
print(f"insertion loss at 5 GHz: {-model.to_network(5e9).s_db[0, 1, 0]:.2f} dB")
