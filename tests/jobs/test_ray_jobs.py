"""The Ray Jobs scripts, against a stand-in for Ray."""

import signal

import pytest

from tests.jobs.support import AWKWARD_NAME, assert_guarded, assert_private, dry_run, finish, parsed_by_ray
from tests.sweeps.support import wait_until, write_ring


def test_the_real_commands_accept_the_submission(host, tmp_path, capsys, monkeypatch):
    (inputs := tmp_path / "my inputs").mkdir()
    write_ring(inputs / f"{AWKWARD_NAME}.csv")
    given = [f"network={AWKWARD_NAME}.csv", "sensors=range(1,4)", f"out={tmp_path / AWKWARD_NAME}"]
    job = host.start("ray/submit.sh", *given, RAY_AUTH_TOKEN="secret", NETINSPECT_INPUTS=str(inputs))
    assert finish(job) == (0, "")

    (call,) = host.calls("ray")
    assert call["environment"]["RAY_AUTH_MODE"] == "token"
    options = parsed_by_ray(call["arguments"])
    assert options["address"] == "http://127.0.0.1:8265"
    assert options["entrypoint"] == ("netinspect", "sweep", "cluster=existing", *given)
    monkeypatch.chdir(options["working_dir"])
    assert "3 of 3 runs to solve" in dry_run(options["entrypoint"][1:], capsys)


@pytest.mark.parametrize(
    ("script", "arguments", "environment", "cause"),
    [
        ("submit.sh", ["study=paper"], {}, "give out="),
        ("submit.sh", ["out=/data", "out=results"], {}, "give out="),
        ("submit.sh", ["out=s3://id:secret@bucket/x"], {}, "leave credentials out"),
        ("submit.sh", ["out=s3://bucket/x"], {"RAY_AUTH_TOKEN": ""}, "set RAY_AUTH_TOKEN"),
        ("submit.sh", ["out=/data", "cluster=local"], {}, "leave out cluster=local"),
        ("submit.sh", ["out=/data"], {"RAY_AUTH_TOKEN": ""}, "set RAY_AUTH_TOKEN"),
        ("submit.sh", ["out=/data"], {"NETINSPECT_INPUTS": "missing"}, "not a folder: missing"),
        ("head.sh", [], {"RAY_AUTH_TOKEN": ""}, "set RAY_AUTH_TOKEN"),
    ],
)
def test_bad_input_starts_nothing(host, script, arguments, environment, cause):
    job = host.start(f"ray/{script}", *arguments, **{"RAY_AUTH_TOKEN": "secret"} | environment)
    status, errors = finish(job)
    assert status == 2
    assert cause in errors
    assert host.calls("ray") == []


def test_the_head_is_private_and_leaves_nothing(host):
    head = host.start("ray/head.sh", "--dashboard-port=9000", RAY_AUTH_TOKEN="x", SLURM_CPUS_PER_TASK="1")
    (call,) = host.calls("ray", at_least=1)
    assert_private(call)
    head.send_signal(signal.SIGTERM)
    assert finish(head)[0] == 0
    wait_until(lambda: not host.leftovers())

    assert_guarded(call["environment"], call["bootstrap"])
    assert call["environment"]["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] == "0"
    for name in ("XDG_CACHE_HOME", "AWS_SHARED_CREDENTIALS_FILE", "AWS_CONFIG_FILE"):
        assert call["environment"][name].startswith(str(host.home))
    options = parsed_by_ray(call["arguments"])
    assert options["node_ip_address"] == options["dashboard_host"] == "127.0.0.1"
    assert (options["dashboard_port"], options["num_cpus"]) == (9000, 1)
