"""Our own `.npz` model. docs/reference/formats.md describes it."""

import io
import json
import re
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from netlist_mor.accuracy.loads import WorstCase
from netlist_mor.accuracy.quality import Quality, Readout
from netlist_mor.arrays import Array
from netlist_mor.errors import InputError
from netlist_mor.netlist.dialects import RULES
from netlist_mor.netlist.expression import Call, Expression, Name
from netlist_mor.netlist.variation import RandomVector, Range, Sharing, Variable
from netlist_mor.parsers.files import Input, OpenFile, check_size, read_bytes
from netlist_mor.settings import REFERENCES, check_choice
from netlist_mor.systems.chaos import Chaos
from netlist_mor.systems.delayed import Delays
from netlist_mor.systems.descriptor import Descriptor
from netlist_mor.systems.factors import Factors, arity
from netlist_mor.systems.macromodel import FORMAT, FORMAT_VERSION, Macromodel, port_nodes
from netlist_mor.systems.noise import NoiseInputs
from netlist_mor.systems.parametric import ParametricModel
from netlist_mor.systems.samples import Samples
from netlist_mor.systems.statespace import StateSpace


def read(file: OpenFile) -> Input | None:
    return file.holds(_read_archive(file.path)) if file.suffix == ".npz" else None


def _read_archive(path: Path) -> Macromodel:
    data = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()), len(data), path)
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            header = json.loads(str(arrays["header"]))
            if header["format"] != FORMAT:
                raise ValueError("its header names another format")
            if header["version"] > FORMAT_VERSION:
                raise InputError(f"format version {header['version']} needs a newer netlist-mor", path)
            return _model(header, {name: _numbers(arrays[name]) for name in arrays if name != "header"})
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        KeyError,
        TypeError,
        ValueError,
        EOFError,
        MemoryError,
        IndexError,
        OverflowError,
        RecursionError,
    ) as error:
        raise InputError(f"not a saved netlist-mor model, or a damaged one ({error})", path) from None


def _numbers(array: Array) -> Array:
    if array.dtype.kind not in "if" or not np.isfinite(array).all():
        raise ValueError("an array holds something other than real numbers")
    return array


def _model(header: dict[str, Any], arrays: dict[str, Array]) -> Macromodel:
    B, C, D = arrays["B"], arrays["C"], arrays["D"]
    (outputs, inputs), order = D.shape, len(B)
    A = sparse.csc_array((arrays["A_values"], (arrays["A_rows"], arrays["A_columns"])), shape=(order, order))
    delays = _delays(header, arrays) if "delays" in arrays else None
    outputs //= len(delays.times) if delays else 1
    z0, pins = header["z0"] and tuple(map(float, header["z0"])), tuple(map(str, header["pins"]))
    reference = check_choice("reference", header["reference"], REFERENCES)
    has_ports = (
        z0 is not None and min(z0) > 0 and len(port_nodes(pins, reference)) == len(z0) == inputs == outputs
    )
    has_signals = z0 is None and len(pins) == inputs + outputs
    if B.shape != (order, inputs) or C.shape != (len(D), order) or not (has_ports or has_signals):
        raise ValueError("its arrays and pins do not fit together")
    if delays and StateSpace(A, B, C, D).modes is None:
        raise ValueError("its core is not modal")
    if z0 is not None and (StateSpace(A, B, C, D).poles == 0).any():
        raise ValueError("its S matrix has a pole at zero")
    projection = None
    if "projection_G" in arrays:
        projection = Descriptor.from_dense(*(arrays[f"projection_{name}"] for name in "GCBL"))
    quality = _quality(header["quality"])
    family = _family(header, arrays, inputs, outputs) if "factors" in header else None
    return Macromodel(
        str(header["name"]),
        pins,
        StateSpace(A, B, C, D),
        z0,
        str(header["quantity"]),
        replace(quality, ranges=family.ranges if family else ()),
        projection,
        reference,
        arrays.get("frequencies"),
        tuple(map(str, header["notes"])),
        family,
        _chaos(header, arrays, outputs) if "variables" in header else None,
        delays,
        _noise(arrays) if "noise_B" in arrays else None,
        _dialect(header),
        frozenset(map(str, header.get("spellings", ()))),
    )


def _dialect(header: dict[str, Any]) -> str:
    if (name := str(header.get("dialect", Macromodel.dialect))) not in RULES:
        raise ValueError("its dialect is not known")
    return name


def _noise(arrays: dict[str, Array]) -> NoiseInputs:
    noise = NoiseInputs(arrays["noise_B"], arrays["noise_D"])
    if (noise.B.shape, noise.D.shape) != (arrays["B"].shape, arrays["D"].shape):
        raise ValueError("its noise does not fit its ports")
    return noise


def _delays(header: dict[str, Any], arrays: dict[str, Array]) -> Delays:
    times, f, D = arrays["delays"], arrays["data_f"], arrays["D"]
    data = Samples(f, arrays["data_real"] + 1j * arrays["data_imag"], np.array(header["z0"], float))
    ports = data.ports
    is_whole = D.shape == (len(times) * ports, ports) and data.s.shape == (len(f), ports, ports)
    if not is_whole or times[0] != 0 or (np.diff(times) <= 0).any() or D[ports:].any():
        raise ValueError("its delays do not fit together")
    if (
        np.abs(data.s).max() > 1e6
        or data.z0.max() > 1e12
        or np.abs(f).max() > 1e18
        or (np.diff(f) <= 0).any()
    ):
        raise ValueError("its data is not that of a network")
    return Delays(times, data)


def _quality(stored: dict[str, Any]) -> Quality:
    def optional(name: str, kind: type) -> Any:
        return None if stored.get(name) is None else kind(stored[name])

    fmin, fmax, tol, error = (float(stored[name]) for name in ("fmin", "fmax", "tol", "error"))
    if not 0 <= fmin <= fmax < 1e30:
        raise ValueError("its band is not one")
    return Quality(
        str(stored["method"]),
        fmin,
        fmax,
        tol,
        error,
        str(stored["measure"]),
        optional("passive", bool),
        bool(stored["stable"]),
        bool(stored["met"]),
        optional("dc_error", float),
        tuple(map(float, stored["loads"])),
        optional("shortfall", str),
        str(stored.get("proof", Quality.proof)),
        figures=tuple(map(_figure, stored.get("figures", ()))),
        held_out_error=optional("held_out_error", float),
        set_aside=tuple(map(float, stored.get("set_aside", ()))),
        error_with_set_aside=optional("error_with_set_aside", float),
        dc_origin=optional("dc_origin", str),
        dc_values=tuple(tuple(map(float, row)) for row in stored.get("dc_values", ())),
        noise=bool(stored.get("noise")),
        noise_note=str(stored.get("noise_note", Quality.noise_note)),
        noise_error=optional("noise_error", float),
        worst_case=_worst_case(stored["worst_case"]) if stored.get("worst_case") else None,
    )


def _worst_case(stored: dict[str, Any]) -> WorstCase:
    pins = tuple(map(str, stored["pins"]))
    f, ohms, farads = float(stored["f"]), *(tuple(map(float, stored[name])) for name in ("ohms", "farads"))
    if not len(pins) == len(ohms) == len(farads) or not np.isfinite([f, *ohms, *farads]).all():
        raise ValueError("its worst loads are not those of its pins")
    return WorstCase(f, str(stored["driven"]), str(stored["read"]), pins, ohms, farads)


def _figure(stored: dict[str, Any]) -> Readout:
    at, data, model, error, limit, worst_at = (
        float(stored[name]) for name in ("at", "data", "model", "error", "limit", "worst_at")
    )
    name, unit, scope = (str(stored[name]) for name in ("name", "unit", "scope"))
    return Readout(
        name, unit, at, data, model, error, limit, worst_at, scope, stored["cause"] and str(stored["cause"])
    )


def _chaos(header: dict[str, Any], arrays: dict[str, Array], outputs: int) -> Chaos:
    variables = tuple(
        Variable(
            str(each["name"]),
            str(each["law"]),
            float(each["centre"]),
            float(each["spread"]),
            Sharing(each["sharing"]),
            str(each["origin"]),
        )
        for each in header["variables"]
    )
    degrees = arrays["degrees"].astype(int)
    correlated = arrays["correlated"].astype(int)
    probes = tuple(map(str, header["probes"]))
    is_whole = (
        degrees.shape[1:] == (len(variables),)
        and len(degrees) * len(probes) == outputs
        and 0 <= degrees.min() <= degrees.max() <= 20
    )
    if (
        not is_whole
        or arrays["root"].shape != correlated.shape * 2
        or not np.isin(correlated, range(len(variables))).all()
    ):
        raise ValueError("its polynomials do not fit together")
    return Chaos(RandomVector(variables, correlated, arrays["root"]), degrees, probes)


def _family(header: dict[str, Any], arrays: dict[str, Array], inputs: int, outputs: int) -> ParametricModel:
    ranges = tuple(
        Range(
            each["name"], float(each["low"]), float(each["high"]), float(each["default"]), str(each["reason"])
        )
        for each in header["ranges"]
    )
    names = tuple(each.name for each in ranges)
    if not names or not all(re.fullmatch(r"[^\W\d][\w.#$]*", name) for name in names):
        raise ValueError("a parameter has no proper name")

    def expression(tree: Any) -> Expression:
        if not isinstance(tree, list):
            return Name(names[names.index(tree)]) if isinstance(tree, str) else float(tree)
        if len(tree) - 1 != arity(tree[0]):
            raise ValueError("a function has the wrong number of arguments")
        return Call(tree[0], tuple(map(expression, tree[1:])))

    factors = Factors(names, tuple(map(expression, header["factors"])))
    G, C, B, L = (arrays[f"family_{name}"].astype(float) for name in "GCBL")
    count, order = len(factors), G.shape[-1]
    shapes = [(count, order, order)] * 2 + [(count, order, inputs), (count, outputs, order)]
    if [each.shape for each in (G, C, B, L)] != shapes or factors.expressions[0] != 1 or not order:
        raise ValueError("its terms do not fit together")
    return ParametricModel(ranges, factors, G, C, B, L)
