"""Puts an artifact in the place of its earlier version, so that a kill at any moment leaves one of them whole."""

from __future__ import annotations

import contextlib
import os
import tempfile
import zlib
from typing import Callable

from ._files import _DRAFT, _NEXT, _ON_DISK, _UNFIT_IN_A_NAME, _contents, _storable
from ._notices import _called, _warn
from ._outputs import _is_written
from ._stores import _path_of, _Store, _store_at


def _replace(uri: str, write: Callable[[str], None]) -> None:
    """Where that takes several steps, the new version has the name `_NEXT` in between.

    That one is whole unless a draft lies beside it.
    """
    store = _store_at(uri)
    draft = uri + _DRAFT
    _finish_replacing(store, uri)
    try:
        if store.kind(uri) is None:
            write(draft)
            return store.rename(draft, uri)
        if store.renames_at_once:
            write(draft)
            if not store.replace(draft, uri):
                store.rename(draft, uri + _NEXT)
        else:
            _make_empty_file(store, draft)
            write(uri + _NEXT)
            store.remove(draft)
    except BaseException:
        # A draft would keep a full disk full. The first error is the one to tell.
        with contextlib.suppress(Exception):
            _finish_replacing(store, uri)
        raise
    _finish_replacing(store, uri)


def _make_empty_file(store: _Store, uri: str) -> None:
    with store.writing(uri):
        pass


def _finish_replacing(store: _Store, uri: str) -> None:
    """It can be broken off and begun again at any step."""
    folder, _, name = uri.rpartition("/")
    draft, whole, old = uri + _DRAFT, uri + _NEXT, f"{folder}/.old-{zlib.crc32(name.encode()):08x}{_DRAFT}"
    if store.kind(whole) and not store.kind(draft):
        if store.renames_at_once:
            if store.kind(uri):
                store.rename(uri, old)
            store.rename(whole, uri)
        else:
            store.remove(uri)
            store.copy(whole, uri)
            _make_empty_file(store, draft)
    for leftover in (whole, draft, old):
        store.remove(leftover)


def _link_under_storable_names(source: str, link: str) -> None:
    if not os.path.isdir(source):
        return os.symlink(source, link)
    os.mkdir(link)
    for name in os.listdir(source):
        stored = _storable(name) if _UNFIT_IN_A_NAME.search(name) else name
        if stored != name:
            _warn("save", f"{_called(name)} in a folder is saved as {stored}, since not every store can hold its name.")
        _link_under_storable_names(os.path.join(source, name), os.path.join(link, stored))


def _save(source: str, uri: str) -> None:
    is_on_disk = uri.startswith(_ON_DISK)
    if is_on_disk and os.path.realpath(_path_of(uri)).startswith(os.path.join(os.path.realpath(source), "")):
        raise ValueError(f"sparkyard_job.save: {source} holds the folder that it would be saved in.")
    paths = [path for path, _, _ in _contents("save", source)]
    store = _store_at(uri)
    with contextlib.ExitStack() as stack:
        if not is_on_disk and any(map(_UNFIT_IN_A_NAME.search, paths)):
            link = os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "saved")
            _link_under_storable_names(source, link)
            source = link
        if store.renames_at_once or os.path.isdir(source) or store.kind(uri) == "folder":
            _replace(uri, lambda draft: store.upload(source, draft))
        else:
            _finish_replacing(store, uri)
            store.upload(source, uri)


def _inherit_artifact(source: str, uri: str, is_output: bool) -> bool:
    """Says whether there was one. Another run's folder is only read."""
    store = _store_at(source)
    if source == uri:
        _finish_replacing(store, uri)
    elif store.kind(source + _NEXT) and not store.kind(source + _DRAFT):
        source += _NEXT
    if not (_is_written(source) if is_output else store.kind(source)):
        return False
    if source != uri:
        _replace(uri, lambda draft: store.copy(source, draft))
    return True
