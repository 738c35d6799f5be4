"""What differs between machines: installers, encodings, the compile cache and clusters."""

import importlib.util
import io
import json
import shlex
import sys
import tempfile
import threading
from pathlib import Path

import numba
import pytest
from distributed import Client, LocalCluster

import uncertain_pm as upm
from uncertain_pm import cluster, compile_cache
from uncertain_pm.errors import need

KERNEL = "from uncertain_pm.compiled import compiled\n@compiled\ndef triple(x):\n    return 3 * x\n"
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}


@pytest.fixture
def kernel(write, monkeypatch):
    """Each call imports a kernel afresh, as a new process would."""
    file = write("kernel.py", KERNEL)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def kernel():
        spec = importlib.util.spec_from_file_location("kernel", file)
        monkeypatch.setitem(sys.modules, "kernel", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        assert module.triple(2.0) == 6
        return module.triple.stats

    return kernel


def hollow(data):
    return data[: len(data) // 8] + bytes(64) + data[len(data) // 8 + 64 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda data: data[:-40], hollow], ids=["empty", "cut", "hollow"]
)
def test_a_damaged_cache_is_compiled_again_and_mended(kernel, tmp_path, suffix, damage):
    kernel()
    [file] = tmp_path.glob(f"__pycache__/*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert not kernel().cache_hits
    assert kernel().cache_hits


def test_a_read_only_folder_is_probed_once_and_passed_over(kernel, tmp_path, monkeypatch):
    probed = []

    def denied(folder):
        probed.append(folder)
        raise PermissionError

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "locked"))
    monkeypatch.delattr(tempfile, "TemporaryFile")
    monkeypatch.setattr(
        compile_cache, "probe", lambda folder: "locked" in folder.parts and denied(folder)
    )
    kernel()
    assert kernel().cache_path == str(tmp_path / "__pycache__")
    assert len(probed) == 1
    monkeypatch.setattr(compile_cache, "_can_write", lambda _: False)
    assert kernel().cache_path is None


def test_a_full_disk_only_loses_the_cache(kernel, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.replace", full)
        kernel()
    assert not kernel().cache_hits


@pytest.mark.parametrize(
    ("file", "text", "start"),
    [
        ("pyvenv.cfg", "home = here", ["my env/python", "-m", "pip", "install"]),
        (
            "pyvenv.cfg",
            "home = here\nuv = 1",
            ["uv", "pip", "install", "--python", "my env/python"],
        ),
        ("pipx_metadata.json", "{}", ["pipx", "inject", "tool"]),
    ],
)
def test_the_advice_for_an_extra_suits_the_installer(tmp_path, monkeypatch, file, text, start):
    (tmp_path / "tool").mkdir()
    (tmp_path / "tool" / file).write_text(text)
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "tool"))
    monkeypatch.setattr(sys, "executable", "my env/python")
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(upm.ModelError) as refusal:
        need("distributed", "cluster")
    *words, library = shlex.split(str(refusal.value).partition("with: ")[2])
    assert words == start
    assert library.startswith("dask[distributed]>=")


@pytest.fixture
def piped(command, monkeypatch):
    """What a command writes to a pipe on a Western European Windows."""

    def piped(line, status=0):
        pipe = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", pipe)
            patch.setattr(sys, "stderr", pipe)
            command(line, status)
        return pipe.buffer.getvalue().decode("cp1252")

    return piped


def test_names_stay_apart_in_a_narrow_encoding(piped):
    names = ["σ", "Σ", "ς", "sigma", "φ", "λ", "lambda", "ж", "鹿", "é"]
    entry = " + ".join(names)
    Path("m.toml").write_text(
        f'matrix.rows = [["{entry}"]]\n[parameters]\n'
        + "".join(f'"{name}" = {{ interval = [0, 0.1] }}\n' for name in names),
        "utf-8",
    )
    rows = [line for line in piped("check m.toml").splitlines() if "interval 0" in line]
    spelt = "<sigma> <Sigma> <U+03C2> sigma <phi> <lambda> lambda <U+0436> <U+9E7F> é".split()  # noqa: SIM905
    assert [row.split()[0] for row in rows] == spelt
    assert len({row.index("interval") for row in rows}) == 1
    assert json.loads(piped("check m.toml --json"))["coords"]["parameter"] == names
    refusal = piped("check m.toml --set ψ=1", 2)
    assert "'<psi>'" in refusal and ", ".join(spelt) in refusal
    assert "lambda is 1.0287" in piped("describe falcon")


def test_a_cluster_with_no_workers(command, falcon, monkeypatch, capsys):
    monkeypatch.setattr(cluster, "_SECONDS_BETWEEN_LOOKS", 0.05)
    monkeypatch.setenv("UNCERTAIN_PM_WORKER_WAIT", "0.5")
    with LocalCluster(n_workers=0, threads_per_worker=1, processes=True, **LOOPBACK) as empty:
        address = empty.scheduler_address
        said = command(f"propagate falcon --scheduler {address}", 2).err
        assert (
            f"no workers, and none joined in 0.5 seconds. Start some with: dask worker {address}"
            in said
        )
        monkeypatch.setenv("UNCERTAIN_PM_WORKER_WAIT", "inf")
        look, late = cluster._Watch._look, threading.Thread(target=empty.scale, args=[1])

        def look_then_start_a_worker(watch):
            look(watch)
            if late.ident is None:
                late.start()

        monkeypatch.setattr(cluster._Watch, "_look", look_then_start_a_worker)
        with Client(address) as client:
            assert list(cluster.run(abs, [-1, -2], client)) == [1, 2]
        assert capsys.readouterr().err.count("Waiting for one to join") == 1
