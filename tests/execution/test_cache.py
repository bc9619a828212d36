"""The cache on disk: what it keeps, what it refuses, and how it recovers."""

import functools
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest

import jaxlife as jl
from jaxlife.distributions.definition import model_of
from jaxlife.execution import cache
from jaxlife.execution.fingerprint import fingerprint

X = np.arange(3, dtype=np.float32)
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_chosen", None)
    jl.use_cache(tmp_path / "kept")
    return tmp_path / "kept"


def compiles(factor):
    """Whether multiplying by a factor had to be compiled. The product must be right either way."""
    built = []

    def build():
        built.append(True)
        return jax.jit(lambda x: {"product": factor * x}).lower(X).compile()

    assert cache.cached(build, jax.devices()[0], (X,), factor)(X)["product"].tolist() == list(factor * X)
    return bool(built)


@pytest.mark.parametrize("damage", [lambda b: b[:100], lambda b: b"", lambda b: b[:-9] + bytes(9)])
def test_a_damaged_entry_is_replaced(folder, damage):
    assert [compiles(2), compiles(2)] == [True, False]
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [compiles(2), compiles(2)] == [True, False]


@posix
def test_only_private_code_is_loaded(folder):
    compiles(2)
    (entry,) = folder.iterdir()
    assert (folder.stat().st_mode & 0o777, entry.stat().st_mode & 0o777) == (0o700, 0o600)
    entry.chmod(0o666)
    assert [compiles(2), compiles(2)] == [True, False]


def test_the_entries_used_longest_ago_go_and_other_files_stay(folder, monkeypatch):
    for factor in (2, 3):
        compiles(factor)
    monkeypatch.setattr(cache, "MOST_BYTES", 1.25 * sum(p.stat().st_size for p in folder.iterdir()))
    (folder / "notes.txt").write_bytes(bytes(10**5))
    for path in folder.iterdir():
        os.utime(path, (1, 1))
    assert [compiles(factor) for factor in (2, 4, 2, 4, 3)] == [False, True, False, False, True]
    assert (folder / "notes.txt").exists()


def test_writers_share_a_folder(folder):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(compiles, [2] * 8))
    assert len(list(folder.iterdir())) == 1
    assert not compiles(2)


def test_an_unusable_folder_is_a_warning(folder):
    folder.touch()
    with pytest.warns(UserWarning, match="cannot be kept"):
        assert compiles(2)


def test_names_tell_kernels_apart_and_users_code_has_none():
    name = functools.partial(fingerprint, jax.devices()[0])
    models = {model_of(jl.family(family)) for family in jl.families()}
    names = {name((x,), model) for model in models for x in (X, X[:2], X.astype(int), {"x": X})}
    assert len(names - {None}) == 4 * len(models)
    own = jl.Family.from_cumhazard("Own", lambda x, a: a * x + jax.numpy.floor(x), ("a",))
    assert name((X,), model_of(own)) is name((X,), compiles) is None


SCRIPT = """
import jax, jaxlife as jl, numpy as np
from numpyro.distributions import Gamma, TruncatedNormal
from jaxlife.execution.cache import cached
work = []
jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: work.append(event))
priors = {"shape": Gamma(20, 5), "scale": TruncatedNormal(3, 1, low=0.5)}
work.clear()
post = jl.posterior("weibull", [1, 2, 5], priors=priors, draws=20, warmup=20, chains=1)
print(post.samples["shape"].sum(), post.samples["scale"].sum())
x = 4 * np.eye(2, dtype="float32")
inverse = cached(lambda: jax.jit(jax.numpy.linalg.inv).lower(x).compile(), jax.devices()[0], (x,))
print(np.asarray(inverse(x)).sum())
print(sum("backend_compile" in event for event in work), jax.config.jax_compilation_cache_dir)
"""


@pytest.mark.slow
def test_a_second_process_compiles_nothing_and_draws_the_same(tmp_path):
    """The two hash seeds make NumPyro list the priors' fields in different orders."""
    outputs = []
    for seed in "12":
        environment = os.environ | {"JAXLIFE_CACHE_DIR": str(tmp_path), "PYTHONHASHSEED": seed}
        command = [sys.executable, "-W", "ignore", "-c", SCRIPT]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        outputs.append(done.stdout.splitlines())
    assert outputs[1] == [outputs[0][0], "0.5", "0 None"]
