"""The tests marked `slurm` need a running Slurm, which `make test-slurm` starts."""

import re
import subprocess
from pathlib import Path

import pytest
from helpers import assert_refused, only_run, wait_until


def queue():
    command = ["squeue", "--noheader", "--array", "--format=%i %T"]
    return dict(map(str.split, subprocess.check_output(command, text=True).splitlines()))


def test_without_slurm_it_says_so(onebit, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert_refused(onebit("sweep", "launcher=slurm"), "no Slurm", "--shard")
    assert not Path("outputs").exists()


@pytest.mark.slurm
def test_an_array_with_a_task_cancelled_and_resubmitted(onebit, own):
    onebit(*own.sweep, "trials=12", "--jobs", 1, "--out", "local")
    command = (*own.sweep, "trials=12", "launcher=slurm", "launcher.shards=4")
    command += ("launcher.partition=debug", "launcher.time=0:05:00", "launcher.memory=1G")
    own.calls()
    Path("wait").touch()
    assert "submitted 4 task(s)" in onebit(*command).out
    assert "nothing to submit; 4 already queued" in onebit(*command).out
    assert onebit("status").out.splitlines()[1].split()[1:] == ["0", "12", "0", "4", "no"]

    wait_until(Path("calls.log").exists)
    victim = next(job for job, state in queue().items() if state == "RUNNING")
    subprocess.run(["scancel", victim], check=True)
    wait_until(lambda: victim not in queue())
    assert re.search(r"submitted 1 task\(s\).* 3 already queued", onebit(*command).out)

    Path("wait").unlink()
    wait_until(lambda: not queue())
    folder = only_run()
    assert (folder / "trials.csv").read_bytes() == (only_run("local") / "trials.csv").read_bytes()
    assert (folder / "figure.png").exists()
    assert "on 1 core(s)" in next(folder.glob("slurm/*.out")).read_text()
    assert "Saved in" in onebit(*command).out and not queue()


@pytest.mark.slurm
def test_options_reach_slurm_and_stay_text(onebit):
    comment = "a b; $(touch run) `touch run` 'quoted\""
    words = ["launcher.shards=1", "launcher.cpus=2", f"launcher.options.comment={comment}"]
    words += ["launcher.options.hold=true", "launcher.setup=['touch prepared']"]
    onebit("sweep", "n=6", "trials=2", "launcher=slurm", *words, "--out", "my runs")
    (job,) = queue()
    shown = subprocess.check_output(["squeue", "--noheader", "--format=%C %k"], text=True)
    subprocess.run(["scontrol", "release", job], check=True)
    wait_until(lambda: not queue())
    assert shown.strip() == f"2 {comment}"
    assert Path("prepared").exists() and not Path("run").exists()
    assert "on 2 core(s)" in next(only_run("my runs").glob("slurm/*.out")).read_text()
    assert (only_run("my runs") / "summary.csv").exists()


@pytest.mark.slurm
def test_a_refused_job_gives_slurms_reason(onebit):
    outcome = onebit("sweep", "launcher=slurm", "launcher.partition=nowhere")
    assert outcome.code == 1 and "partition" in outcome.err and "Traceback" not in outcome.err
