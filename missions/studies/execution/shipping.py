"""A job as bytes, for a process that has neither the user's code nor, perhaps, the user's files."""

import hashlib
import io
import pickle
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from attitude.block import PLUGGED_IN, Typed
from attitude.engine.compiler.origins import is_users
from attitude.engine.kernel import Kernel
from attitude.errors import InputError
from attitude.inputs.files import cache_folder, replacing
from controllers.flight_code.shared_library import SharedLibrary, type_of
from missions.studies.execution.identity import product_digest
from missions.studies.execution.job import Work


def pack(job: Work, files: Sequence[Path] = ()) -> bytes:
    """Return a job with the user's functions and classes by value, and these files' contents."""
    import cloudpickle

    class Packer(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, Kernel):  # its address means nothing in another process
                return Kernel, (
                    value.function,
                    value.keep and not is_users(value.function.__module__),
                )
            if isinstance(value, type) and SharedLibrary in value.__bases__:
                return type_of, (vars(value)["library"],)
            if isinstance(value, Path):
                if value in files:
                    return _local_copy, (value.name, value.read_bytes())
                return Path, (str(value),)  # a PosixPath cannot be made on Windows
            return super().reducer_override(value)

    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if name not in {"__main__", *registered} and getattr(module, "__name__", None) == name
        if is_users(name)
    ]
    stream = io.BytesIO()
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        Packer(stream).dump((_users_types(), job))
    except Exception as error:
        raise InputError(
            f"the mission cannot be sent to another process ({error}); keep open files and locks "
            "out of its functions and objects, or use one job"
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return product_digest().encode() + stream.getvalue()


def _users_types() -> list[tuple[Any, str, Any]]:
    """Return the plug-ins' types, which a worker needs to build a block again from its table."""
    found: list[tuple[Any, str, Any]] = [(None, name, kind) for name, kind in PLUGGED_IN.items()]
    for family in Typed.__subclasses__():
        for name, kind in getattr(family, "types", {}).items():
            if kind.__module__.startswith("attitude_plugin_"):
                found.append((family, name, kind))
    return found


def unpack(package: bytes) -> Work:
    digest = product_digest().encode()
    if not package.startswith(digest):
        raise InputError("a worker has another version of attitude; install the same on each")
    try:
        types, job = pickle.loads(package[len(digest) :])
    except ImportError as error:
        raise InputError(f"a worker lacks what the mission imports ({error}); install it") from None
    for family, name, kind in types:
        (family.types if family else PLUGGED_IN)[name] = kind
    return job


def _local_copy(name: str, content: bytes) -> Path:
    path = cache_folder() / "files" / hashlib.sha256(content).hexdigest()[:20] / name
    if not path.exists():
        with replacing(path) as draft:
            draft.write_bytes(content)
    return path
