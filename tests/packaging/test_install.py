"""`make install` and `make uninstall`, into a DESTDIR."""

import pytest

from harness import PROJECT, run_tool, user_file

MODULE = "usr/lib/apache2/modules/mod_rust_auth.so"


def make(target, destination):
    return run_tool("make", "-C", PROJECT, target, f"DESTDIR={destination}")


def files(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir()}


@pytest.fixture
def installed(tmp_path):
    make("install", tmp_path)
    return tmp_path


def test_install_writes_these_files_and_uninstall_removes_them(installed):
    assert files(installed) == {
        MODULE,
        "etc/apache2/mods-available/rust_auth.load",
        "usr/local/bin/rust-auth",
        "usr/local/share/man/man1/rust-auth.1",
        "usr/local/share/bash-completion/completions/rust-auth",
        "usr/local/share/fish/vendor_completions.d/rust-auth.fish",
        "usr/local/share/zsh/site-functions/_rust-auth",
    }
    load = installed / "etc/apache2/mods-available/rust_auth.load"
    assert load.read_text() == f"LoadModule rust_auth_module /{MODULE}\n"
    make("uninstall", installed)
    assert not files(installed)


def test_the_installed_module_serves_the_first_example(installed, httpd):
    config = (PROJECT / "conf/basic-file.conf").read_text().replace("/srv/auth/", "")
    server = httpd(config, module=installed / MODULE, files={"users": user_file({"ann": "a"})})
    assert server.basic("/basic-file", "ann", "a").granted


def test_the_manual_page_renders(installed):
    assert "--password-stdin" in run_tool("man", installed / "usr/local/share/man/man1/rust-auth.1")


def test_the_command_links_neither_httpd_nor_python(installed):
    libraries = run_tool("ldd", installed / "usr/local/bin/rust-auth")
    assert "libc.so" in libraries
    assert "python" not in libraries and "libapr" not in libraries


def test_an_upgrade_leaves_the_file_of_a_running_server_alone(installed):
    with (installed / MODULE).open("rb") as loaded:
        (installed / MODULE).write_bytes(b"the old version")
        make("install", installed)
        assert loaded.read() == b"the old version"


def test_uninstall_refuses_while_the_module_is_enabled(installed):
    (installed / "etc/apache2/mods-enabled").mkdir()
    (installed / "etc/apache2/mods-enabled/rust_auth.load").touch()
    with pytest.raises(RuntimeError, match="a2dismod rust_auth"):
        make("uninstall", installed)
    assert MODULE in files(installed)


LOAD = f"LoadModule rust_auth_module /{MODULE}\n"


def write(root, config):
    for name, text in config.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


@pytest.mark.parametrize(
    "config",
    [
        {"etc/apache2/apache2.conf": LOAD},
        {"etc/apache2/conf-enabled/ours.conf": LOAD},
        {"etc/apache2-second/mods-enabled/rust_auth.load": LOAD},
        {"etc/apache2/apache2.conf": 'include "/srv/my site/*"\n', "srv/my site/modules": LOAD},
        {"etc/apache2/apache2.conf": "IncludeOptional local/\n", "etc/apache2/local/a/b": LOAD},
        {"etc/apache2/apache2.conf": "ServerRoot /srv\nInclude ${SITE}/a\n", "srv/one/a": LOAD},
    ],
    ids=["main file", "enabled", "second instance", "wildcard", "folder", "variable"],
)
def test_uninstall_refuses_and_names_a_line_that_loads_the_module(installed, config):
    write(installed, config)
    with pytest.raises(RuntimeError, match=f"{[*config][-1]}:1:LoadModule"):
        make("uninstall", installed)
    assert MODULE in files(installed)


def test_uninstall_passes_over_what_httpd_does_not_read(installed):
    config = {
        "etc/apache2/apache2.conf": f"  # {LOAD}Include apache2.conf\nIncludeOptional none/*\n",
        "etc/apache2/apache2.conf.bak": LOAD,
        "etc/apache2/conf-available/ours.conf": LOAD,
    }
    write(installed, config)
    make("uninstall", installed)
    assert files(installed) == set(config)
