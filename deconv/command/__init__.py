"""The `deconv` command."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor

from deconv.command.arguments import build_parser
from deconv.errors import DeconvError, DeconvWarning, InputError

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Results go to stdout; warnings and errors to stderr, a line each."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # an old console may have no λ
    with warnings.catch_warnings():
        warnings.simplefilter("default", DeconvWarning)
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            if sys.stdout is None:
                raise OSError("Standard output is closed. Send it to a file, or to /dev/null.")
            arguments = build_parser().parse_args(argv)
            arguments.run(arguments)
            sys.stdout.flush()
        except DeconvError as error:
            _say("error", error)
            return BAD_INPUT if isinstance(error, InputError) else FAILED
        except MemoryError:
            _say("error", "Out of memory. Use fewer scenarios, or a smaller --grid-size.")
            return FAILED
        except BrokenExecutor:
            _say("error", "A worker ended early, perhaps for lack of memory. Use fewer --jobs.")
            return FAILED
        except BrokenPipeError:  # the reader, such as head, has all it wants
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return FAILED
        except OSError as error:
            _say("error", error)
            return FAILED
        except KeyboardInterrupt:
            _say("error", "Interrupted.")
            return INTERRUPTED
    return 0


def _say(kind: str, message: object) -> None:
    if sys.stderr is not None:  # print would take stdout in its place
        print(f"deconv: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
