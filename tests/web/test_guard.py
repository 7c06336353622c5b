import base64

import pytest

from piperig.errors import UserError
from tests.support.gateway import Gateway, six_inch
from tests.web.served import served

PASSWORD = "agua corre: ñ"


def login(password):
    return {"Authorization": "Basic " + base64.b64encode(f"anyone:{password}".encode()).decode()}


@pytest.fixture
def locked(tmp_path, monkeypatch):
    monkeypatch.setenv("PAGE_PASSWORD", PASSWORD)
    web = {"password": {"env": "PAGE_PASSWORD"}, "hosts": ["Rig.example.org"]}
    gateway = Gateway(tmp_path, six_inch(web=web))
    gateway.run(3)
    yield gateway
    gateway.journal.close()


@pytest.mark.parametrize(
    ("web", "word"),
    [
        ({"address": "0.0.0.0"}, "needs a password"),
        ({"address": "::"}, "needs a password"),
        ({"hosts": ["rig.example.org"]}, "needs a password"),
        ({"address": "raspberrypi"}, "IP address"),
        ({"password": "hunter22"}, "keep secrets out"),
        ({"password": {"env": "X"}, "hosts": ["https://rig.example.org"]}, "without a scheme"),
    ],
)
def test_a_rig_file_cannot_open_the_page_to_all(web, word):
    with pytest.raises(UserError, match=word) as refusal:
        six_inch(web=web)
    assert "hunter22" not in str(refusal.value)


def test_without_a_password_only_loopback_names_are_served(gateway):
    with served(gateway) as client:
        for host in ("localhost:9000", "127.0.0.1", "[::1]:8750"):
            assert client.fetch("api/rig", {"Host": host})[0] == 200
        for host in ("rig.example.org", "localhost.example.org", "192.0.2.1", "[", ""):
            assert client.fetch("api/rig", {"Host": host})[0] == 400
        assert client.fetch("download/results.csv", {"Sec-Fetch-Site": "cross-site"})[0] == 403
        status, headers, _ = client.fetch("", {"Sec-Fetch-Site": "cross-site"})
    assert status == 200 and "default-src 'none'; script-src 'self';" in headers["Content-Security-Policy"]


def test_with_a_password_everything_but_health_needs_it_and_nothing_shows_it(locked):
    api = [f"api/{name}" for name in ("rig", "now", "history", "points", "events", "status")]
    with served(locked) as client:
        assert client.fetch("download/results.csv")[0] == 401
        for path in ("", "static/page.js", *api):
            status, headers, _ = client.fetch(path)
            assert status == 401 and headers["WWW-Authenticate"].startswith("Basic")
            status, _, body = client.fetch(path, login(PASSWORD))
            assert status == 200
            assert not any(word in body.decode() for word in (PASSWORD, "PAGE_PASSWORD", "mqtt://"))
        assert client.get("health") == {"status": "ok"}
        token = {"Authorization": f"Bearer {PASSWORD}".encode()}
        for host, status in (("rig.example.org:443", 200), ("192.0.2.1", 200), ("other.example.org", 400)):
            assert client.fetch("api/now", {**token, "Host": host})[0] == status


def test_ten_wrong_passwords_bar_the_eleventh_try(locked):
    wrong = [login(""), login(PASSWORD[:-1]), *({"Authorization": v} for v in ("Basic é", "Bearer", "x"))]
    with served(locked) as client:
        assert [client.fetch("api/now", headers)[0] for headers in 2 * wrong] == [401] * 10
        assert client.fetch("api/now", login(PASSWORD))[0] == 429


def test_a_short_password_is_refused(locked, monkeypatch):
    monkeypatch.setenv("PAGE_PASSWORD", "1234")
    with pytest.raises(UserError, match="at least 8"), served(locked):
        pass
