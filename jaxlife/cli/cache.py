"""Keep compiled kernels between runs. Only the command line does this: the library changes no setting."""

import os
from pathlib import Path

import jax
import platformdirs

from jaxlife.cli.entry import say
from jaxlife.execution import compilation


def use_cache() -> None:
    """Point JAX's compilation cache, and ours for traced kernels, at the user's cache folder."""
    folder = Path(os.environ.get("JAXLIFE_CACHE_DIR") or platformdirs.user_cache_dir("jaxlife"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        say(f"warning: running without a compilation cache, as {folder} cannot be used: {error.strerror}.")
        return
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
        compilation.keep_traces_in(folder)
