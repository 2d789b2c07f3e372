"""File systems and readers that are less obliging than a local disk under Linux."""

import errno
import os
import tempfile
import threading

import pandas as pd
import polars as pl
import pytest

from netinspect_dist import InputError
from netinspect_dist.analysis.output import write_output
from netinspect_dist.results import StorageError
from netinspect_dist.results.storage import file_system, locate
from tests.results.samples import numbered, open_writer
from tests.results.test_writer import CHECKPOINT


def refusing(function, times):
    """As Windows does while a reader has the file open: the first calls for each file fail."""
    refusals = {}

    def call(*paths, **options):
        refusals[paths[-1]] = refusals.get(paths[-1], 0) + 1
        if refusals[paths[-1]] % (times + 1):
            raise PermissionError(errno.EACCES, "Access is denied")
        return function(*paths, **options)

    return call


def test_refused_renames_and_deletions_are_tried_again(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "replace", refusing(os.replace, 2))
    monkeypatch.setattr(os, "unlink", refusing(os.unlink, 2))
    with open_writer(tmp_path) as writer:
        writer.save_checkpoint("run1", CHECKPOINT)
        writer.flush()
        writer.add(numbered([1, 2]))
    assert pd.read_parquet(tmp_path / "runs")["seed"].tolist() == [1, 2]
    assert not os.listdir(tmp_path / "checkpoints")


def test_a_file_that_stays_open_is_named_and_keeps_its_content(tmp_path, monkeypatch):
    (tmp_path / "week.csv").write_text("open in a spreadsheet")
    monkeypatch.setattr(file_system, "_OUTPUT_PATIENCE_SECONDS", 0.02)
    monkeypatch.setattr(os, "replace", refusing(os.replace, 10**9))
    with pytest.raises(StorageError, match=r"cannot write .*week\.csv: Access is denied"):
        write_output(tmp_path / "week.csv", "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["open in a spreadsheet"]


def test_a_commit_that_waits_does_not_hold_up_the_sweep(tmp_path, monkeypatch):
    waiting, free, replace = threading.Event(), threading.Event(), os.replace
    with open_writer(tmp_path, flush_seconds=0.01) as writer:
        monkeypatch.setattr(os, "replace", lambda *paths: (waiting.set(), free.wait(60), replace(*paths)))
        writer.add(numbered([0]))
        assert waiting.wait(60)
        writer.add(numbered([1]))
        writer.save_checkpoint("run2", CHECKPOINT)
        assert writer.checkpoint("run2") is CHECKPOINT
        assert writer.folder.finished_ids() == set()
        free.set()
    assert writer.folder.finished_ids() == {"run0", "run1"}


def test_polars_reads_the_runs_in_the_middle_of_a_commit(tmp_path, monkeypatch):
    seen, sync = [], os.fsync
    with open_writer(tmp_path, flush_seconds=3600) as writer:
        monkeypatch.setattr(
            os, "fsync", lambda file: (sync(file), seen.append(len(pl.read_parquet(tmp_path / "runs"))))
        )
        writer.add(numbered([0, 1]))
        writer.flush()
        assert seen == [0, 2]


def test_a_file_system_without_fsync_works(tmp_path, monkeypatch):
    def fsync(descriptor):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", fsync)
    with open_writer(tmp_path) as writer:
        writer.add(numbered([0]))
    assert writer.folder.finished_ids() == {"run0"}


def test_a_subfolder_may_be_on_another_file_system(tmp_path):
    if not os.path.isdir("/dev/shm") or os.stat("/dev/shm").st_dev == tmp_path.stat().st_dev:
        pytest.skip("needs two file systems")
    with tempfile.TemporaryDirectory(dir="/dev/shm") as elsewhere:
        (tmp_path / "runs").symlink_to(elsewhere)
        with open_writer(tmp_path) as writer:
            writer.add(numbered([0, 1]))
        assert pl.read_parquet(elsewhere)["seed"].to_list() == [0, 1]
    assert not list(tmp_path.glob(".writers/*.unfinished"))


def test_the_unfinished_files_of_release_1_are_removed(tmp_path):
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs" / ".0123456789abcdef.unfinished").write_bytes(b"PAR1")
    open_writer(tmp_path).close()
    assert len(pl.read_parquet(tmp_path / "runs")) == 0


@pytest.mark.parametrize("path", ["C://results", r"C:\results", "s3", "./s3://x", "a:b"])
def test_paths_that_only_resemble_an_address_are_local(path):
    assert isinstance(locate(path), os.PathLike)


def test_other_schemes_are_refused_and_not_made_a_folder():
    with pytest.raises(InputError, match=r"gs:// is not supported.*AWS_ENDPOINT_URL"):
        locate("gs://bucket/prefix")
