"""Which copy of a module a section gets.

A loaded module suits a section that would find the same file, and the same files for all that the
module has imported. Otherwise a `store` that holds the `users` of section A would let A's users
into section B.
"""

from __future__ import annotations

import itertools
import os
import sys
from importlib.machinery import ModuleSpec

from .. import _log
from .._errors import SetupError
from . import copies, reloading, search
from .copies import Copy
from .sections import Section


def fault(conflict: str) -> SetupError:
    return SetupError(
        f"{conflict}; all sections share the modules that libraries import, so rename one of the "
        "two, give both sections the same PythonPath, or run a second httpd"
    )


def not_ours(name: str, place: str | None) -> ModuleNotFoundError:
    remedy = "to share it, name its folder in this section's PythonPath"
    text = f"No module named {name!r} ({place} is another section's; {remedy})"
    return ModuleNotFoundError(text, name=name)


def refuse_foreign_part(copy: Copy, section: Section, name: str, file: str | None) -> None:
    """A section may have the installed parts of a namespace package without the others."""
    if copy.spec.origin is None and section.for_libraries() not in copy.users:
        raise not_ours(name, file)


def _has(spec: ModuleSpec | None) -> str:
    return f"this section has {search.location(spec) or 'no such module'}"


def loaded_spec(top: str) -> ModuleSpec | None:
    if holder := copies.by_name.get(top):
        return holder.spec
    return getattr(sys.modules.get(top), "__spec__", None)


def taken(top: str, spec: ModuleSpec | None) -> str:
    return f"{top!r} is already loaded from {search.location(loaded_spec(top))}, but {_has(spec)}"


def report_private(copy: Copy) -> None:
    """Two files of one name are a nuisance. Two copies of one file make unequal classes."""
    text = f"{search.location(copy.spec)} is loaded as {copy.name!r}"
    if any(search.is_same(c.spec, copy.spec) for c in copies.of(copy.top) if c is not copy):
        why = "a second time, since it imports modules that differ between sections"
        _log.write("second copy", _log.WARNING, f"{text}, {why}; the copies share no state")
    else:
        _log.write("renamed", _log.INFO, f"{text}, since another module has its name")


def _in_use(section: Section, top: str) -> Copy | None:
    return next((c for c in copies.of(top) if section in c.checked and c.name in sys.modules), None)


def meaning(section: Section, top: str) -> ModuleSpec | None:
    """As in any Python, a change to `sys.path` does not replace a module that has been imported."""
    if copy := _in_use(section, top):
        return copy.spec
    spec, loaded = section.find(top), loaded_spec(top)
    folder = search.folder_of(spec)
    is_own = folder == section.home or section.path.adds(folder)
    return loaded if spec and loaded and not is_own and not search.is_local(loaded) else spec


def _objection(copy: Copy, section: Section, seen: set[Copy]) -> str | None:
    """What the copy holds that `section` would not have got. Adds all that it holds to `seen`."""
    seen.add(copy)
    for loader in list(copy.loaders.values()):
        if refusal := section.refusal(copy.folder, str(loader.path)):
            return refusal
    for (other, top), got in list(copy.imports.items()):
        asker = section.for_code_in(copy.folder) if other.home_first else section.for_libraries()
        if asker == other:
            continue
        spec = meaning(asker, top)
        if not (search.is_same(got.spec, spec) if got else not search.is_local(spec)):
            source = f"from {search.location(got.spec)}" if got else "from no section's folder"
            return f"{copy.top!r} has imported {top!r} {source}, but {_has(spec)}"
        if got in copies.of(top) and _in_use(asker, top) not in (None, got):
            return f"{copy.top!r} has imported another section's copy of {search.location(spec)}"
        if got and got not in seen and (objection := _objection(got, asker, seen)):
            return objection
    return None


def choose(section: Section, top: str, *, may_be_private: bool) -> Copy | None:
    """None for an installed module or a missing one. The caller holds `copies.lock`."""
    if (section, top) in copies.ordinary and top not in copies.by_name and top in sys.modules:
        return None
    copy = _in_use(section, top)
    objection = None
    if copy is None or copy.checked[section] != copy.revision:
        copy, objection = _choose_anew(section, top)
    if copy is None or copy.name == top or may_be_private:
        return copy
    if top in sys.modules and not search.is_local(loaded_spec(top)):
        return None  # An installed module is no other section's.
    raise fault(objection or taken(top, copy.spec))


def _choose_anew(section: Section, top: str) -> tuple[Copy | None, str | None]:
    spec, objection = meaning(section, top), None
    for copy in sorted(copies.of(top), key=lambda copy: section not in copy.checked):
        if search.is_same(copy.spec, spec):
            seen: set[Copy] = set()
            if not (found := _objection(copy, section, seen)):
                return _use(copy, section, seen), objection
            objection = objection or found
            copy.checked.pop(section, None)
    if spec and search.is_local(spec):
        if spec.origin is None and (obstacle := section.obstacle(top)):
            raise SetupError(obstacle)
        copy = _new_copy(section, top, spec, may_displace=objection is None)
        return _use(copy, section, {copy}), objection
    # An installed library is never loaded twice.
    if objection:
        raise fault(objection)
    holder = copies.by_name.get(top)
    if holder and holder.is_local:
        if search.is_part_of_namespace(spec, holder.spec):
            return holder, None
        if spec is None and not search.from_import_hook(top):
            raise not_ours(top, search.location(holder.spec))
        if not reloading.give_up_name(holder):
            raise fault(taken(top, spec))
    if spec or top in sys.modules:
        copies.ordinary.add((section, top))
    return None, None


def _use(copy: Copy, section: Section, held: set[Copy]) -> Copy:
    copy.checked[section] = copy.revision
    for each in held:
        each.users.add(section.for_libraries())
    return copy


def _new_copy(section: Section, top: str, spec: ModuleSpec, *, may_displace: bool) -> Copy:
    is_beside = section.home_first and search.folder_of(spec) == section.home
    holder = copies.by_name.get(top)
    if search.is_standard(top):
        is_free = False
    elif is_beside and not search.is_same(section.for_libraries().find(top), spec):
        is_free = False  # The section's libraries mean another module by this name.
    elif holder:
        # Libraries need their real names, so the module beside another callback moves aside.
        is_free = may_displace and not is_beside and reloading.give_up_name(holder)
    elif sys.modules.get(top) is None:
        is_free = True
    elif search.is_same(loaded_spec(top), spec):
        return _adopt(top, spec, is_beside)
    elif is_free := search.is_part_of_namespace(loaded_spec(top), spec):
        sys.modules[top].__path__ = search.locations(spec)
    if is_free:
        return Copy(top, spec, is_beside=is_beside)
    name = next(name for n in itertools.count(2) if (name := f"{top}~{n}") not in copies.by_name)
    if name not in copies.private_names.setdefault(top, []):
        copies.private_names[top].append(name)
    return Copy(name, spec, is_beside=is_beside)


def _adopt(top: str, spec: ModuleSpec, is_beside: bool) -> Copy:
    """For what mod_wsgi's or mod_python's code has imported. A callback's files are watched."""
    folder = search.folder_of(spec)
    for name in list(sys.modules) if is_beside else ():
        file, loaded = os.path.join(folder, f"{name}.py"), loaded_spec(name)
        if loaded and loaded.origin == file and name not in copies.by_name:
            Copy(name, loaded, is_beside=True).findings.watch(copies.read, file)
    return copies.by_name.get(top) or Copy(top, spec)
