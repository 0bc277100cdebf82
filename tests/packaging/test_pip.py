"""`pip install python/`."""

from harness import PROJECT, run_tool

CHECK = """
import importlib.resources, rust_auth.testing
from rust_auth import apache
print(rust_auth.__file__, apache.AUTH_GRANTED == 1)
assert importlib.resources.files("rust_auth").joinpath("py.typed").is_file()
"""


def test_the_package_installs_into_a_clean_environment(folder):
    # A copy, because pip builds in the source folder.
    source = folder.copy(PROJECT / "python")
    venv = folder.root / "venv"
    run_tool("/usr/bin/python3", "-m", "venv", venv)
    run_tool(venv / "bin/pip", "install", source)
    location, works = run_tool(venv / "bin/python", "-I", "-c", CHECK).split()
    assert location.startswith(str(venv)) and works == "True"
