"""The page's certificate and operator."""

import ssl
import subprocess

import pytest

from piperig.deploy import page
from piperig.deploy.configure import configure
from piperig.deploy.folder import Folder
from piperig.errors import UserError
from piperig.rig import examples
from tests.deploy.scratch import contents

EXAMPLE = examples()["pvc-6in"].read_text("utf-8")
URL = 'url = "mqtt://127.0.0.1:1883"'


def test_an_upgrade_keeps_the_page_as_it_was_until_asked(tmp_path, monkeypatch):
    def serves(*name):
        check = ["openssl", "verify", "-x509_strict", "-purpose", "sslserver", "-CAfile", folder.authority]
        return subprocess.run([*check, *name, web.certificate], capture_output=True).returncode == 0

    folder = Folder(tmp_path)
    table = f'[web]\nhosts = ["rig.example.org"]\npassword = {{ file = "{tmp_path}/look" }}\n'
    folder.rig_file.write_text(EXAMPLE.replace(URL, f'{URL}\nnode_url = "mqtt://192.0.2.1"') + table, "utf-8")
    before = configure(folder).web
    assert before.operator_password is None and before.certificate is None
    monkeypatch.setattr(page, "_DAYS", 300)
    web = configure(folder, secure_page=True).web
    assert (web.hosts, web.password) == (before.hosts, before.password)
    assert (
        len(web.operator_password.reveal()) == 32 and web.operator_password.reveal() != web.password.reveal()
    )
    ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(web.certificate, web.key)
    assert serves("-verify_ip", "192.0.2.1") and serves("-verify_hostname", "rig.example.org")
    assert not serves("-verify_hostname", "other.example.org")

    monkeypatch.undo()
    ending = contents(tmp_path)
    configure(folder)
    renewed = contents(tmp_path)
    assert {name for name in ending if ending[name] != renewed[name]} == {
        "page/server.crt",
        "page/server.key",
    }
    configure(folder, secure_page=True)
    assert contents(tmp_path) == renewed


def test_a_certificate_of_the_labs_own_is_kept(tmp_path):
    folder = Folder(tmp_path)
    folder.rig_file.write_text(EXAMPLE + '[web]\ncertificate = "/lab/a.crt"\nkey = "~/a.key"\n', "utf-8")
    with pytest.raises(UserError, match=r"could not read web\.key"):
        configure(folder, secure_page=True)
    folder.rig_file.write_text(folder.rig_file.read_text("utf-8").replace("~/", "/lab/"), "utf-8")
    assert configure(folder, secure_page=True).web.certificate == "/lab/a.crt"
    assert not (tmp_path / "page").exists()
