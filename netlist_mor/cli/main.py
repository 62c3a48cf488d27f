"""The command: runs one verb, prints its result, and turns errors into exit codes."""

import gc
import json
import logging
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import netlist_mor
from netlist_mor.cli.arguments import joined_specs
from netlist_mor.cli.bar import Bar
from netlist_mor.cli.launch import Launch, launch
from netlist_mor.cli.options import build_parser
from netlist_mor.errors import InputError, NetlistMorError, PassivityError
from netlist_mor.paths import STANDARD_INPUT, is_null_device

DONE, NOT_MET, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
_ON_RANKS = ("reduce", "fit", "stats")


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:  # the process is ours, and a large deck makes many objects and no garbage
        gc.set_threshold(100_000)
    arguments = joined_specs(sys.argv[1:] if arguments is None else arguments)
    try:
        place = launch(arguments)
    except NetlistMorError as error:
        _say(f"netlist-mor: {error}", to_errors=True)
        return BAD_INPUT
    if place.is_first:
        return _main(arguments, place)
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere), redirect_stderr(nowhere):  # noqa: PTH123
        return _main(arguments, place)


def _main(arguments: Sequence[str], place: Launch) -> int:
    options = vars(build_parser().parse_args(arguments))
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a draft file is cleaned up
    if place.warning:
        _say(f"netlist-mor: {place.warning}", to_errors=True)
    is_shared = place.comm is not None and options["verb"] in _ON_RANKS and options["source"] != "-"
    if not is_shared and not place.is_first:
        return DONE
    try:
        return _run(**options, **({"comm": place.comm} if is_shared else {}), is_first=place.is_first)
    except NetlistMorError as error:
        _say(f"netlist-mor: {error}", to_errors=True)
        return NOT_MET if isinstance(error, PassivityError) else BAD_INPUT
    except MemoryError:
        _say("netlist-mor: out of memory; fewer --jobs need less", to_errors=True)
    except RecursionError:
        _say("netlist-mor: an expression or the hierarchy is nested too deeply", to_errors=True)
    except OSError as error:  # of standard output, as a rule: a closed pipe or a full disk
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries again as it ends
        if not isinstance(error, BrokenPipeError):
            _say(f"netlist-mor: {error.filename or 'standard output'}: {error.strerror}", to_errors=True)
    except KeyboardInterrupt:
        if is_shared:
            place.comm.Abort(INTERRUPTED)  # the others may be deep in a solve
        return INTERRUPTED
    return BAD_INPUT


def _check_targets(targets: dict[str, str | None], options: dict[str, Any]) -> None:
    """Before the work, so that none of it is lost to a file that cannot be written."""
    from netlist_mor.emitters.files import check_target

    names = [options[key] for key in ("source", "original", "reduced", "dc_values") if key in options]
    inputs = [STANDARD_INPUT if name == "-" else Path(name) for name in (*names, *options.get("bench", ()))]
    flags: dict[Path, str] = {}
    for flag, name in targets.items():
        if name is not None and not is_null_device(name):
            if (other := flags.setdefault(Path(name).resolve(), flag)) != flag:
                raise InputError(f"{other} and {flag} name the same file", name)
            if (flag, name) == ("--report", "-"):
                raise InputError("--report needs a file name")
            if name != "-":
                check_target(Path(name), inputs)


def _run(
    verb: str,
    is_first: bool,
    json: str | None = None,
    report: str | None = None,
    quiet: bool = False,
    verbose: int = 0,
    **options: Any,
) -> int:
    from netlist_mor.parallel.ranks import Ranks

    start = time.monotonic()
    output = options.get("output")
    with Ranks(options.get("comm")).together():
        if is_first:
            _check_targets({"--json": json, "--report": report, "-o": output}, options)
    if output == "-" and verb in ("convert", "stats"):
        raise InputError(f"{verb} needs a file name, whose extension tells the format")
    bar = Bar(sys.stderr)
    if verbose:
        logging.basicConfig(format="%(relativeCreated)7.0f ms  %(message)s")
        logging.getLogger("netlist_mor").setLevel(logging.INFO if verbose == 1 else logging.DEBUG)
    elif not quiet and sys.stderr.isatty():
        options["progress"] = bar
    try:
        result = getattr(netlist_mor, verb)(**options | ({"output": None} if output == "-" else {}))
    finally:
        bar.clear()
    seconds = time.monotonic() - start
    if not is_first:
        return DONE if result.met else NOT_MET
    if output == "-":
        sys.stdout.buffer.write(result._piped().encoded())
        sys.stdout.buffer.flush()
    if json is not None:
        _write_json(json, result.to_dict() | {"seconds": seconds}, result._inputs)
    if report is not None:
        result.report(report)
    if not quiet:
        lines = [str(result), f"wrote {output} in {seconds:.1f} s" if output else ""]
        _say("\n".join(filter(None, lines)), to_errors="-" in (output, json))
    elif not result.met:
        _say(str(result), to_errors=True)
    return DONE if result.met else NOT_MET


def _write_json(name: str, data: dict[str, Any], inputs: Sequence[Path]) -> None:
    from netlist_mor.emitters.files import check_target, write_atomically

    def finite(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: finite(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [finite(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    text = json.dumps(finite(data), indent=2)
    if name == "-":
        print(text, flush=True)
    else:
        check_target(Path(name), inputs)
        write_atomically(Path(name), text + "\n")


def _say(text: str, *, to_errors: bool) -> None:
    """Names from a file are shown without control characters, in whatever encoding the stream has."""
    stream = sys.stderr if to_errors else sys.stdout
    shown = "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
    encoding = stream.encoding or "utf-8"
    print(shown.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
