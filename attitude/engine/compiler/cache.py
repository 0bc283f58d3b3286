"""Object code on disk: one file for each kernel, complete and checked, or not used at all."""

import contextlib
import functools
import hashlib
import os
import sys
from collections.abc import Callable
from importlib import metadata
from pathlib import Path

import llvmlite

from attitude.engine.compiler.linking import ObjectCode, processor
from attitude.errors import InputError
from attitude.inputs.files import cache_folder, replacing

CHECKSUM_BYTES = 32


def cached(name: str, digest: str, build: Callable[[], ObjectCode | None]) -> ObjectCode | None:
    """Return `build()`, from disk if code with the same digest has been compiled here before."""
    key = hashlib.sha256(digest.encode() + toolchain()).hexdigest()
    file = cache_folder() / f"{name}-{key[:20]}.kernel"
    with contextlib.suppress(OSError):
        stored = file.read_bytes()
        checksum, body = stored[:CHECKSUM_BYTES], stored[CHECKSUM_BYTES:]
        if checksum == _checksum(key, body):
            runtime, _, image = body.partition(b"\n")
            return ObjectCode(image, tuple(runtime.decode().split()))
    _announce()
    if (code := build()) is not None:
        body = " ".join(code.runtime).encode() + b"\n" + code.image
        with contextlib.suppress(InputError), replacing(file) as draft:  # no room, or no right
            draft.write_bytes(_checksum(key, body) + body)
    return code


def _checksum(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + body).digest()


@functools.cache
def toolchain() -> bytes:
    """Return a digest of the compiler, our additions to it, and the processor."""
    here = Path(__file__).parent
    ours = [here / "linking.py", here.parent / "records.py", here.parent / "values.py"]
    sources = [file.read_bytes() for file in (*sorted(here.glob("lowering/**/*.py")), *ours)]
    versions = sys.version, sys.platform, metadata.version("numba"), llvmlite.__version__
    facts = versions, processor(), os.environ.get("NUMBA_BOUNDSCHECK"), sources
    return hashlib.sha256(repr(facts).encode()).digest()


@functools.cache
def _announce() -> None:
    print("Compiling kernels on first use; later runs load them from disk.", file=sys.stderr)
