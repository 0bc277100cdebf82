"""The Debian package, on a system that has nothing else."""

import re

from harness import PROJECT, Client, free_port, run_tool


def test_the_package_names_what_the_module_links(deb):
    depends = run_tool("dpkg-deb", "--field", deb, "Depends")
    for needed in "apache2-api-20120211", r"apache2-bin \(>= 2", "libc6", r"libpython3\.\d+":
        assert re.search(needed, depends)


def test_the_package_holds_the_manual_page_and_completions(deb):
    listing = run_tool("dpkg-deb", "--contents", deb)
    for name in "man1/rust-auth.1.gz", "completions/rust-auth", "vendor-completions/_rust-auth":
        assert name in listing


def test_install_log_in_and_purge_in_a_clean_container(deb, docker, container):
    port = free_port()
    clean = container(
        *(f"--publish=127.0.0.1:{port}:80", f"--volume={deb}:/tmp/{deb.name}:ro"),
        *(f"--volume={PROJECT}/conf:/examples:ro", "mod-rust-auth-base", "sleep", "infinity"),
    )

    def shell(script):
        return docker("exec", "--env=DEBIAN_FRONTEND=noninteractive", clean, "sh", "-ec", script)

    shell("""
        apt-get update
        apt-get install --yes --no-install-recommends apache2 /tmp/*.deb
        a2enmod rust_auth auth_digest
        cp -r /examples/auth /srv/auth
        chmod -R a+rX /srv/auth
        echo bob-new | rust-auth set /srv/auth/users bob --password-stdin
        cp /examples/*.conf /etc/apache2/conf-enabled/
        echo welcome | tee /var/www/html/basic-file /var/www/html/digest-python
        apache2ctl start
    """)
    client = Client(port)
    client.wait_until_serving()
    assert client.basic("/basic-file", "bob", "bob-new").text == "welcome\n"
    assert client.basic("/basic-file", "bob", "bob-demo").status == 401
    assert client.digest("/digest-python", "ann", "ann-demo").text == "welcome\n"
    assert client.digest("/digest-python", "ann", "wrong").status == 401

    shell("""
        cd /examples && for example in *.conf; do rm "/etc/apache2/conf-enabled/$example"; done
        dpkg --purge libapache2-mod-rust-auth
        apache2ctl configtest
    """)
    assert not shell("find /etc/apache2 /usr/lib/apache2 /usr/bin -name '*rust[-_]auth*'")
