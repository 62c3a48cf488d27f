"""`fit` on Touchstone files; with --peer, beside scikit-rf's `auto_fit` and `passivity_enforce`.

python benchmarks/fitting.py [--peer] FILE...
"""

import argparse
import resource
import time
import warnings
from pathlib import Path

import numpy as np
import skrf
from skrf.vectorFitting import VectorFitting

import netlist_mor


def peer(path: Path) -> tuple[float, str]:
    start = time.perf_counter()
    network = netlist_mor.read(path)
    fitting = VectorFitting(network)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fitting.auto_fit()
        fitting.passivity_enforce()
    seconds = time.perf_counter() - start
    f = np.concatenate([network.f, np.geomspace(1e-3, 1e3, 300) * network.f[-1]])
    ports = range(network.nports)
    S = np.array([[fitting.get_model_response(i, j, f) for j in ports] for i in ports]).transpose(2, 0, 1)
    error = np.sqrt(np.mean(np.abs(S[: len(network.f)] - network.s) ** 2))
    return seconds, f"error {error:.2e}, largest gain {np.linalg.norm(S, 2, axis=(1, 2)).max():.6g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--peer", action="store_true")
    options = parser.parse_args()
    for path in options.files:
        start = time.perf_counter()
        try:
            model = netlist_mor.fit(path)
        except netlist_mor.PassivityError:
            print(f"{path.name}: active")
            continue
        seconds = time.perf_counter() - start
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        size = f"{len(model.poles())} poles, error {model.error:.2e}"
        print(f"{path.name}: {size}, {seconds:.2f} s, peak so far {memory:.0f} MB", flush=True)
        if options.peer:
            theirs, result = peer(path)
            print(
                f"  scikit-rf {skrf.__version__}: {result}, {theirs:.2f} s ({theirs / seconds:.1f}x)",
                flush=True,
            )


if __name__ == "__main__":
    main()
