"""A CMOS inverter drives a fitted channel, in PySpice.

Needs the extra [pyspice] and ngspice's shared library (Debian: libngspice0). One bad deck breaks that library
for the rest of the process, so a larger program should run this in a child process.
"""

import os
import tempfile
from pathlib import Path

os.environ.setdefault("NGSPICE_LIBRARY_PATH", "libngspice.so.0")

import generate
import numpy as np
from PySpice.Spice.Netlist import Circuit
from PySpice.Spice.NgSpice.Shared import NgSpiceShared

import netlist_mor


class QuietNgSpice(NgSpiceShared):
    """PySpice 1.5 takes anything on ngspice's standard error for a failure, harmless notes included."""

    def send_char(self, message: str, ngspice_id: int) -> int:
        self._error_in_stderr = self._error_in_stderr and "error" in message.lower()
        return 0


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "channel.s2p")
        data.write_text(generate.channel())
        model = netlist_mor.fit(data)
    print(model)

    circuit = Circuit("An inverter and a channel")
    circuit.subcircuit(model.to_pyspice())
    circuit.model("n", "nmos", level=1, vto=0.4, kp=200e-6)
    circuit.model("p", "pmos", level=1, vto=-0.4, kp=80e-6)
    circuit.V("dd", "vdd", circuit.gnd, 1.5)
    circuit.V("in", "gate", circuit.gnd, "dc 1.5 pulse(1.5 0 0.2n 0.1n 0.1n 3n 6n)")
    circuit.MOSFET(1, "near", "gate", "vdd", "vdd", model="p", w=300e-6, l=1e-6)
    circuit.MOSFET(2, "near", "gate", circuit.gnd, circuit.gnd, model="n", w=120e-6, l=1e-6)
    circuit.X("channel", model.name, "near", "far")
    circuit.C("load", "far", circuit.gnd, 0.5e-12)
    simulator = circuit.simulator(simulator="ngspice-shared", ngspice_shared=QuietNgSpice.new_instance())
    result = simulator.transient(step_time=2e-12, end_time=3e-9)

    time, far = np.array(result.time), np.array(result["far"])
    print(
        f"the far end crosses 0.75 V at {1e9 * time[np.argmax(far > 0.75)]:.2f} "
        f"ns and ends at {far[-1]:.2f} V"
    )


if __name__ == "__main__":
    main()
