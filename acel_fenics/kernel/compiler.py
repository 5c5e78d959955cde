"""Finds the C compiler, or recalls the one that filled the cache for a CPU like this."""

import hashlib
import json
import os
import platform
import re
import shlex
import shutil
import subprocess
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

from acel_fenics.errors import RunError
from acel_fenics.kernel import cache as kernel_cache

_INSTRUCTION_SETS = re.compile(r"\b(?:s?sse|avx|amx|fma|bmi|f16c|abm|adx|popcnt|movbe|gfni|asimd|sve|sme|atomics)\w*")


@dataclass(frozen=True)
class Compiler:
    """The C compiler, aimed at this CPU.

    Attributes:
        command: The program and its target flags.
        macros: What it predefines. That names its version and every instruction set that it will use.
    """

    command: tuple[str, ...]
    macros: str

    @property
    def vector_bytes(self) -> int:
        """The width of the widest vectors."""
        return 64 if "__AVX512F__" in self.macros else 32 if "__AVX__" in self.macros else 16

    def run(self, *arguments: str) -> str:
        """What it prints."""
        if not shutil.which(self.command[0]):
            raise _missing([self.command[0]], "the cache lacks a kernel that this case needs, and ")
        command = [*self.command, *arguments]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise RunError(f"the C compiler failed: {shlex.join(command)}\n{done.stderr[-2000:]}")
        return done.stdout


@cache
def compiler() -> Compiler:
    """``CC``, or the first compiler on the path, with ``ACEL_CFLAGS`` or flags for the host."""
    candidates = [shlex.split(os.environ["CC"])] if os.environ.get("CC") else [["cc"], ["gcc"], ["clang"]]
    native = "-march=native" if platform.machine() in ("x86_64", "AMD64") else "-mcpu=native"
    flags = shlex.split(os.environ.get("ACEL_CFLAGS", native))
    key = hashlib.sha256(repr((candidates, flags, platform.machine(), _instruction_sets())).encode()).hexdigest()[:32]
    record = kernel_cache.directory() / f"compiler-{key}.json"
    if (program := next((words for words in candidates if shutil.which(words[0])), None)) is None:
        with suppress(OSError, ValueError):
            saved = json.loads(record.read_text())
            return Compiler(tuple(saved["command"]), saved["macros"])
        raise _missing([words[0] for words in candidates])
    printed = Compiler((*program, *flags), "").run("-dM", "-E", "-x", "c", os.devnull)
    found = Compiler((*program, *flags), "\n".join(sorted(printed.splitlines())))
    with suppress(OSError), kernel_cache.locked(record.with_suffix(".lock")):
        if not record.exists() or record.read_text() != json.dumps(asdict(found)):
            record.with_suffix(".part").write_text(json.dumps(asdict(found)))
            record.with_suffix(".part").replace(record)
    return found


def _instruction_sets() -> list[str]:
    with suppress(OSError):
        return sorted(set(_INSTRUCTION_SETS.findall(Path("/proc/cpuinfo").read_text().partition("\n\n")[0])))
    return [platform.processor()]


def _missing(tried: list[str], cause: str = "") -> RunError:
    return RunError(
        f"{cause}no C compiler was found (tried {', '.join(tried)}): install gcc or clang, or point CC at one"
    )
