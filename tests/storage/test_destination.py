import errno
import os
import stat
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from folders import contents

from cogenopt import InputError
from cogenopt.storage.destination import Destination, create_files, save_edit
from cogenopt.storage.journal import Journal
from cogenopt.storage.record import RECORD

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX links and permissions")


@pytest.fixture
def out(tmp_path):
    return Destination(tmp_path / "out", "test")


def failing(function, error, at_call):
    calls = []

    def wrapped(*args):
        calls.append(args)
        if len(calls) == at_call:
            raise error
        return function(*args)

    return wrapped


def everything(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_each_edit_is_kept_under_a_name_of_its_own(out):
    assert out.write({"a.csv": b"1"}) == []
    for edit in (b"first", b"second"):
        (out.folder / "a.csv").write_bytes(edit)
        (note,) = out.write({"a.csv": b"2"})
    assert "a.kept-2.csv" in note.text
    assert contents(out.folder) == {"a.csv": b"2", "a.kept-1.csv": b"first", "a.kept-2.csv": b"second"}


def test_single_files_are_updated_beside_each_other_and_beside_other_kinds(out):
    other = Destination(out.folder, "other")
    other.write({"theirs": b"1"})
    for files in ({"a": b"1"}, {"b": b"1"}, {"a": b"2"}):
        assert out.write(files) == []
    assert contents(out.folder) == {"theirs": b"1", "a": b"2", "b": b"1"}
    with pytest.raises(InputError, match="would be lost"):
        out.write({"theirs": b"2"})
    out.write({"b": b"2"}, drop_others=True)
    assert contents(out.folder) == {"theirs": b"1", "b": b"2"}


@posix
@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_neither_replaced_nor_dropped_even_if_it_is_our_own_file(out, tmp_path, link):
    out.write({"a": b"1"})
    link(out.folder / "a", tmp_path / "data")
    wary = Destination(out.folder, out.kind, [tmp_path / "data"])
    with pytest.raises(InputError, match="is an input"):
        wary.write({"a": b"2"})
    (note,) = wary.write({"b": b"2"}, drop_others=True)
    assert "is an input" in note.text
    assert contents(out.folder) == {"a": b"1", "b": b"2"}


@posix
def test_mode_and_group_are_kept_also_on_the_copy_of_an_edited_file(out):
    out.write({"a": b"1"})
    group = 4321 if os.geteuid() == 0 else max([os.getegid(), *os.getgroups()])
    os.chown(out.folder / "a", -1, group)
    (out.folder / "a").chmod(0o640)
    (out.folder / "a").write_bytes(b"edited")
    os.utime(out.folder / "a", (0, 0))
    out.write({"a": b""})
    for status in ((out.folder / name).stat() for name in ("a", "a.kept-1")):
        assert (stat.S_IMODE(status.st_mode), status.st_gid) == (0o640, group)
        assert status.st_mtime > 0


@posix
def test_a_link_is_followed_to_our_own_file_and_not_to_anothers(out, tmp_path):
    out.folder.mkdir()
    (tmp_path / "mine").write_bytes(b"mine")
    for name, target in {"a": "served", "b": "mine", "c": "served", "d": "out/d", "e": "no/e"}.items():
        (out.folder / name).symlink_to(tmp_path / target)
    out.write({"a": b"1"})
    assert out.write({"a": b"2"}) == []
    assert (out.folder / "a").is_symlink()
    for names, words in (("b", "be lost"), ("ac", "same file"), ("d", "be written"), ("e", "be written")):
        with pytest.raises(InputError, match=words):
            out.check(names)
    assert contents(tmp_path) == {"served": b"2", "mine": b"mine"}


@posix
def test_the_folder_is_synced_after_the_last_file_is_in_place(out, monkeypatch):
    synced = []
    monkeypatch.setattr(
        os, "fsync", lambda file: synced.append((os.fstat(file).st_ino, contents(out.folder)))
    )
    out.write({"a": b"1"})
    assert synced[0][0] == out.folder.parent.stat().st_ino
    assert synced[-1] == (out.folder.stat().st_ino, {"a": b"1"})


@pytest.mark.parametrize("at_call", [1, 2, 3, 4, 5])
@pytest.mark.parametrize(
    ("owner", "function", "error", "expected", "words"),
    [
        (os, "fsync", OSError(errno.ENOSPC, "No space left on device"), InputError, "free some space"),
        (Path, "replace", PermissionError(errno.EACCES, "Access is denied"), InputError, "open in Excel"),
        (Path, "replace", KeyboardInterrupt(), KeyboardInterrupt, None),
    ],
)
def test_a_failure_at_any_file_leaves_the_folder_as_it_was(
    out, monkeypatch, at_call, owner, function, error, expected, words
):
    out.write({"a": b"old", "c": b"old", "stale": b"old"})
    (out.folder / "c").write_bytes(b"edited")
    before = everything(out.folder)
    monkeypatch.setattr(owner, function, failing(getattr(owner, function), error, at_call))
    with pytest.raises(expected, match=words):
        out.write(dict.fromkeys("abc", b"new"), drop_others=True)
    assert everything(out.folder) == before


def test_rolling_back_needs_no_hard_links(out, monkeypatch):
    out.write({"a": b"old"})
    monkeypatch.setattr(os, "link", failing(os.link, OSError(errno.EPERM, "Not permitted"), 2))
    monkeypatch.setattr(Path, "replace", failing(Path.replace, KeyboardInterrupt(), 3))
    with pytest.raises(KeyboardInterrupt):
        out.write({"a": b"new", "b": b"new"})
    assert contents(out.folder) == {"a": b"old"}


def test_only_our_own_leftovers_are_cleared(out):
    ours, theirs = ".cogenopt-0123456789ab/new-plan.csv", [".cogenopt-x/new-1", ".cogenopt-ba9876543210/mine"]
    for path in (out.folder / name for name in (ours, *theirs)):
        path.parent.mkdir(parents=True)
        path.touch()
    out.write({"a": b"1"})
    assert {path.relative_to(out.folder).as_posix() for path in out.folder.glob(".*/*")} == set(theirs)


def test_writers_at_the_same_time_forget_none_of_each_others_files(out):
    names = [f"{number}.csv" for number in range(8)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: out.write({name: b"1"}), names))
    assert out.is_whole(names)


@pytest.mark.parametrize("record", [b"", b"[]", b'{"format": 1, "files": {"a": 1}}', b"[" * 100_000], ids=len)
def test_a_damaged_record_costs_no_file(out, record):
    out.write({"a": b"1"})
    (out.folder / RECORD).write_bytes(record)
    with pytest.raises(InputError, match="would be lost"):
        out.write({"a": b"2"})


@pytest.mark.parametrize("name", ["../a", "a/b", "", "..", RECORD])
def test_a_name_cannot_leave_the_folder(out, name):
    with pytest.raises(InputError, match="cannot be a file's name"):
        create_files(out.folder, {name: b"1"}, fix="")


def test_an_edit_is_saved_only_over_what_was_opened(tmp_path):
    create_files(tmp_path, {"site.toml": b"1"}, fix="")
    save_edit(tmp_path / "site.toml", b"2", opened=b"1")
    with pytest.raises(InputError, match="changed since it was opened"):
        save_edit(tmp_path / "site.toml", b"3", opened=b"1")
    assert everything(tmp_path) == {"site.toml": b"2"}


@pytest.mark.parametrize("torn", [b"", b"\nke", b"\nkey 0", b"\0\0\0"])
def test_a_journal_goes_on_after_a_torn_line(tmp_path, torn):
    (tmp_path / "log").write_bytes(torn)
    Journal(tmp_path / "log", b"key ").append(b"key 1")
    assert Journal(tmp_path / "log", b"key ").lines[-1] == b"key 1"


def test_a_writer_keeps_to_one_staging_name_unless_something_is_left_under_it(tmp_path, monkeypatch):
    """A loop writes every minute, and Python 3.12 would keep each new name for ever."""
    staged_in, replace = [], Path.replace
    monkeypatch.setattr(Path, "replace", lambda path, to: staged_in.append(path.parent) or replace(path, to))
    for content in (b"1", b"2"):
        Destination(tmp_path, "plan").write({"a": content})
    (usual,) = set(staged_in)
    usual.mkdir()
    (usual / "mine").write_text("stays")
    Destination(tmp_path, "plan").write({"a": b"3"})
    assert ((usual / "mine").read_text(), (tmp_path / "a").read_text()) == ("stays", "3")
