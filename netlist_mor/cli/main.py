"""The command: runs one verb, prints its result, and turns errors into exit codes."""

import json
import math
import signal
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import netlist_mor
from netlist_mor.cli.bar import Bar
from netlist_mor.cli.options import build_parser
from netlist_mor.errors import InputError, NetlistMorError, PassivityError

DONE, NOT_MET, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    options = vars(build_parser().parse_args(arguments))
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a draft file is cleaned up
    try:
        return _run(**options)
    except NetlistMorError as error:
        _say(f"netlist-mor: {error}", to_errors=True)
        return NOT_MET if isinstance(error, PassivityError) else BAD_INPUT
    except MemoryError:
        _say("netlist-mor: out of memory; fewer --jobs need less", to_errors=True)
    except KeyboardInterrupt:
        return INTERRUPTED
    return BAD_INPUT


def _run(verb: str, json: str | None = None, quiet: bool = False, **options: Any) -> int:
    from netlist_mor.emitters.files import check_target

    start = time.monotonic()
    output = options.get("output")
    if json is not None:
        check_target(
            Path(json), [Path(options[key]) for key in ("source", "original", "reduced") if key in options]
        )
        if output is not None and Path(json).resolve() == Path(output).resolve():
            raise InputError("--json and -o name the same file", json)
    if output == "-" and verb == "convert":
        raise InputError("convert needs a file name, whose extension tells the format")
    bar = Bar(sys.stderr)
    if not quiet and sys.stderr.isatty():
        options["progress"] = bar
    try:
        result = getattr(netlist_mor, verb)(**options | ({"output": None} if output == "-" else {}))
    finally:
        bar.clear()
    seconds = time.monotonic() - start
    if output == "-":
        sys.stdout.buffer.write(result.netlist.encode("utf-8", "replace"))
    if json is not None:
        _write_json(Path(json), result.to_dict() | {"seconds": seconds}, result._inputs)
    if not quiet:
        lines = [str(result), f"wrote {output} in {seconds:.1f} s" if output else ""]
        _say("\n".join(filter(None, lines)), to_errors=output == "-")
    elif not result.met:
        _say(str(result), to_errors=True)
    return DONE if result.met else NOT_MET


def _write_json(path: Path, data: dict[str, Any], inputs: Sequence[Path]) -> None:
    from netlist_mor.emitters.files import check_target, write_atomically

    def finite(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: finite(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [finite(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    check_target(path, inputs)
    write_atomically(path, json.dumps(finite(data), indent=2) + "\n")


def _say(text: str, *, to_errors: bool) -> None:
    """Names from a file are shown without control characters, in whatever encoding the stream has."""
    stream = sys.stderr if to_errors else sys.stdout
    shown = "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
    encoding = stream.encoding or "utf-8"
    print(shown.encode(encoding, "backslashreplace").decode(encoding), file=stream)
