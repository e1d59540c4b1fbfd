"""Compilation of hot loops: cached, free of the GIL, and announced."""

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise, but NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}


class _WholeProgram(Compiler):  # type: ignore[misc]
    """Makes a kernel's helpers private to it, so that LLVM may drop the arguments that they never read.

    Numba passes each array of a named tuple as seven or more words, which adds up to hundreds for a call.
    """

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = self.state.library = self.state.targetctx.codegen().create_library(function.__qualname__)
        library.enable_object_caching()
        if optimise := getattr(library, "_optimize_final_module", None):

            def with_private_helpers() -> None:
                for helper in library._final_module.functions:
                    if helper.linkage.name == "linkonce_odr" and "lookalike" in helper.name:
                        helper.linkage = "internal"
                optimise()

            library._optimize_final_module = with_private_helpers
        return super().compile_extra(function)


def kernel(function: Function) -> Function:
    """Compile on first call. Numba caches beside the source, or else in the user's cache folder."""
    jit = partial(numba.njit, pipeline_class=_WholeProgram, **_OPTIONS)
    try:
        compiled = jit(cache=True)(function)
    except RuntimeError:  # No cache folder is writable: slower to start, but still right.
        return cast(Function, jit()(function))
    if cache := getattr(compiled, "_cache", None):
        cache.load_overload = partial(_load, cache, getattr(cache, "_load_overload", cache.load_overload))
    return cast(Function, compiled)


def _load(cache: Any, load: Callable[..., Any], signature: Any, context: Any) -> Any:
    """Numba would first import its whole compiler, but compiled code needs only the memory manager."""
    rtsys.initialize(context)
    try:
        return load(signature, context)
    except OSError:
        return None
    except (AttributeError, ImportError):
        # An upgrade leaves the old cache behind, and that may name a class which has since been renamed.
        cache.flush()
        return None


def is_cached(module: ModuleType) -> bool | None:
    """Whether a kernel of this module has been compiled on this computer. None if nothing can be kept."""
    caches = [
        each._cache for each in vars(module).values() if hasattr(getattr(each, "_cache", None), "_cache_file")
    ]
    return any(Path(cache._cache_file._index_path).exists() for cache in caches) if caches else None


def inline(function: Function) -> Function:
    """Compile a small helper that only kernels call."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def inner(function: Function) -> Function:
    """Compile a helper that allocates nothing, without the reference counting that slows hot loops."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says once why the first run is slow."""

    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("lookalike."):
            self.announced = True
            logging.getLogger("lookalike").info("Compiling for this computer; later runs skip this step.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
