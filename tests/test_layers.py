"""The shape of src/, as docs/architecture.md describes it."""

import re

from harness import PROJECT

SOURCE = PROJECT / "src"
# From the top down.
LAYERS = re.findall(r"^(?:pub )?mod (\w+);", (SOURCE / "lib.rs").read_text(), re.M)
FILES = {
    str(path.relative_to(SOURCE)): path.read_text()
    for path in SOURCE.rglob("*.rs")
    if path.name != "lib.rs" and path.parent.name != "bin"
}


def imports(text):
    """The first names of all paths that start at the crate, in a group or not."""
    groups = re.findall(r"\bcrate::\{([^;]*)\};", text)
    grouped = {name for group in groups for name in re.findall(r"(?:^|,)\s*(\w+)", group)}
    return {*re.findall(r"\bcrate::(\w+)", text), *grouped} & set(LAYERS)


def layer_of(name):
    return re.split(r"[/.]", name)[0]


def files_with(pattern):
    return {name for name, text in FILES.items() if re.search(pattern, text)}


def test_no_folder_imports_one_above_it():
    upward = {
        (name, other)
        for name, text in FILES.items()
        for other in imports(text)
        if LAYERS.index(other) < LAYERS.index(layer_of(name))
    }
    assert not upward
    assert imports(FILES["frontend/mod.rs"]) >= {"login", "auth"}


def test_no_file_reaches_another_folder_through_super():
    def climbs_out(name, text):
        depth = name.count("/") + (not name.endswith("mod.rs"))
        return "super::" * depth in text.partition("#[cfg(test)]\nmod tests {")[0]

    assert not {name for name, text in FILES.items() if climbs_out(name, text)}


def test_thread_locals_stay_in_the_python_bridge_and_the_wrappers():
    assert {layer_of(name) for name in files_with(r"thread_local!")} == {"python", "httpd"}


def test_unsafe_stays_in_files_that_touch_c():
    elsewhere = {
        name
        for name in files_with(r"\bunsafe (\{|fn|impl|extern)")
        if layer_of(name) not in ("module", "httpd", "python")
    }
    assert elsewhere == {
        "config/storage.rs",
        "schemes/libcrypt.rs",
        "schemes/scratch.rs",
        "stores/watch/slots.rs",
    }
