import os
import signal
import subprocess
import sys
import threading
import time
import tracemalloc

import pytest
from distributed import Client, LocalCluster

import uncertain_pm as upm
from uncertain_pm import files
from uncertain_pm.analysis import run, tally

LONG = {"n": 3_000_000, "seed": 5, "keep_draws": False}


@pytest.fixture(scope="module")
def whole(thistle):
    return upm.propagate(thistle, workers=1, **LONG)


@pytest.mark.parametrize("sampler", ["sobol", "lhs", "mc"])
def test_streaming_keeps_memory_flat(thistle, sampler):
    tracemalloc.start()
    result = upm.propagate(thistle, sampler=sampler, workers=2, **LONG)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6  # the draws would take 120 MB
    assert abs(result.p_growth - 0.981828378) < 4 * result.p_growth_error


def test_stopping_at_a_precision(falcon):
    result = upm.propagate(falcon, n=10**9, keep_draws=False, precision=1e-3, seed=1)
    assert result.n < 10**6
    assert result.p_growth_high - 1e-3 <= result.p_growth <= result.p_growth_low + 1e-3
    assert result.identical(upm.rerun(result))
    kept = upm.compare(falcon, n=10**6, precision=1e-3, seed=1)
    assert kept.sizes["draw"] == kept.n < 10**6
    with pytest.warns(upm.ModelWarning, match="did not reach"):
        upm.propagate(falcon, precision=1e-6)


@pytest.mark.parametrize("accident", ["interrupt", "full disk"])
def test_a_broken_run_resumes_to_the_same_answer(thistle, whole, tmp_path, monkeypatch, accident):
    path, task, write = tmp_path / "run.checkpoint", run.Run._task, files.Path.write_bytes
    begun = []

    def interrupted(self, together, measure, first):
        begun.append(first)
        if first == 20 and accident == "interrupt" and not path.exists():
            raise KeyboardInterrupt
        return task(self, together, measure, first)

    def full(self, data):
        if len(begun) < 20:
            return write(self, data)
        write(self, data[:100])
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(run.Run, "_task", interrupted)
    with monkeypatch.context() as patch, pytest.raises((KeyboardInterrupt, upm.ModelError)):
        if accident == "full disk":
            patch.setattr(run, "SECONDS_BETWEEN_CHECKPOINTS", 0)
            patch.setattr(files.Path, "write_bytes", full)
        upm.propagate(thistle, checkpoint=path, workers=1, **LONG)
    begun.clear()
    assert upm.propagate(thistle, checkpoint=path, **(LONG | {"seed": None})).identical(whole)
    assert min(begun) >= 19
    assert [file.name for file in tmp_path.iterdir()] == [path.name]


def test_a_killed_process_resumes(thistle, tmp_path):
    path, options = tmp_path / "run.checkpoint", LONG | {"n": 30_000_000}
    script = (
        "import uncertain_pm as upm, uncertain_pm.analysis.run as run; "
        "run.SECONDS_BETWEEN_CHECKPOINTS = 0; "
        f"upm.propagate(upm.example('thistle'), checkpoint={str(path)!r}, workers=1, **{options})"
    )
    with subprocess.Popen([sys.executable, "-c", script]) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert 0 < tally.read_checkpoint(path)[0]["tasks"] < 229
    assert upm.propagate(thistle, checkpoint=path, **options).identical(
        upm.propagate(thistle, **options)
    )


def test_a_checkpoint_of_another_run_is_refused(thistle, tmp_path, write):
    options = {"n": 1000, "seed": 1, "keep_draws": False, "checkpoint": tmp_path / "c"}
    upm.propagate(thistle, **options)
    for model, change, what in ((thistle.fix(x=0.1), {}, "model"), (thistle, {"seed": 2}, "seed")):
        with pytest.raises(upm.ModelError, match=f"another {what}"):
            upm.propagate(model, **(options | change))
    with pytest.raises(upm.ModelError, match="not a checkpoint"):
        upm.propagate(thistle, **(options | {"checkpoint": write("notes.txt", "mine")}))
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_cluster_gives_the_same_answer_even_if_a_worker_dies(thistle, whole, quiet):
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **local) as cluster,
        Client(cluster) as client,
    ):
        assert upm.propagate(thistle, client=client, **LONG).identical(whole)
        for name in ("onopordum", "cheetah"):
            here, there = (upm.compare(upm.example(name), seed=1, client=c) for c in (None, client))
            assert here.identical(there)
        command = [
            "propagate",
            "thistle",
            "--n",
            "3e6",
            "--seed",
            "5",
            "--json",
            "--scheduler",
            cluster.scheduler_address,
        ]
        output = subprocess.run(
            [sys.executable, "-m", "uncertain_pm", *command],
            capture_output=True,
            text=True,
            check=True,
        )
        assert f'"growth_mean": {whole.growth_mean.item()!r}' in output.stdout
        assert "Streaming" in output.stderr
        victim, done = next(iter(client.run(os.getpid).values())), len(client.get_task_stream())
        killed = threading.Event()

        def kill():
            while len(client.get_task_stream()) < done + 10:
                time.sleep(0.01)
            os.kill(victim, signal.SIGTERM if os.name == "nt" else signal.SIGKILL)
            killed.set()

        threading.Thread(target=kill, daemon=True).start()
        options = LONG | {"n": 20_000_000}
        result = upm.propagate(thistle, client=client, **options)
        assert killed.is_set()
    assert result.identical(upm.propagate(thistle, **options))
