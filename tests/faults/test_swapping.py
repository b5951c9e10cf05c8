"""Swapping folders on a file system that cannot exchange two, such as NFS."""

import os
from itertools import count

import pytest

from indexsmith import files
from indexsmith.home import Home
from indexsmith.store.sealed import draft_in

OLD, NEW = {"a.csv": "old", "gone/b.csv": "old"}, {"a.csv": "new", "c.csv": "new"}


class Death(BaseException):
    pass


def fill(folder, contents):
    for name, text in contents.items():
        files.write(folder / name, text.encode())
    return folder


def contents_of(folder):
    return {str(path.relative_to(folder)): path.read_text() for path in folder.rglob("*") if path.is_file()}


def swap_until(number, home, monkeypatch):
    """Swap with no lock, so that nothing tidies up, and die before the `number`-th rename. True if it got through."""
    scratch, numbers, replace = home.store / "scratch" / "index", count(1), os.replace

    def mortal(*paths):
        if next(numbers) == number:
            raise Death
        replace(*paths)

    scratch.mkdir()
    finished, target = fill(draft_in(scratch) / "index", NEW), fill(home.published / "index", OLD)
    with monkeypatch.context() as patch:
        patch.setattr(files, "_exchange", lambda first, second: False)
        patch.setattr(os, "replace", mortal)
        try:
            files.swap(finished, target)
        except Death:
            return False
    return True


def open_home(home):
    Home.open(home.root)


def take_lock(home):
    with home.lock("index"):
        pass


@pytest.mark.parametrize("next_command", [open_home, take_lock])
@pytest.mark.parametrize(("number", "at_once", "then"), [(1, OLD, OLD), (2, OLD, OLD), (3, {}, NEW), (4, NEW, NEW)])
def test_a_folder_is_old_absent_or_new_and_comes_back(tmp_path, monkeypatch, next_command, number, at_once, then):
    home = Home.open(tmp_path)
    assert swap_until(number, home, monkeypatch) == (number == 4)
    assert contents_of(home.published / "index") == at_once
    next_command(home)
    assert contents_of(home.published / "index") == then
    assert [path.name for path in home.published.iterdir()] == ["index"]


def test_a_swap_that_was_cut_short_is_finished_in_a_copy_of_the_home(tmp_path, monkeypatch):
    swap_until(3, Home.open(tmp_path / "first"), monkeypatch)
    moved = Home.open((tmp_path / "first").rename(tmp_path / "second"))
    assert contents_of(moved.published / "index") == NEW


def test_a_folder_is_cloned_where_there_are_no_hard_links(tmp_path, monkeypatch):
    def refuse(*paths):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    files.clone(fill(tmp_path / "source", OLD), tmp_path / "copy")
    assert contents_of(tmp_path / "copy") == OLD
