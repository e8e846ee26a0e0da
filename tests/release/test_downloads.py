"""Published files, from a server of our own on loopback."""

import csv
import socket
from hashlib import sha256
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread

import pytest
from helpers import ROOT, cli, refusal
from ruamel.yaml import YAML

import tomo
from tomo.support import published as catalogue

NAME = "surface/ours/paths.csv"


@pytest.fixture
def server(config, monkeypatch):
    """It serves the job's table as a published file, which the config then names."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            site.asked.append(self.path)
            self.send_response(site.status)
            self.send_header("Content-Length", len(content))
            self.end_headers()
            self.wfile.write(site.body)

        def log_message(self, *_):
            pass

    content, site = Path("paths.csv").read_bytes(), HTTPServer(("127.0.0.1", 0), Handler)
    site.asked, site.status, site.body = [], 200, content
    entry = catalogue.Published(
        NAME, "owner/repo/0abc/paths.csv", sha256(content).hexdigest(), "Us."
    )
    monkeypatch.setattr(catalogue, "catalogue", lambda: [entry])
    monkeypatch.setenv("TOMO_MIRROR", f"http://127.0.0.1:{site.server_port}")
    monkeypatch.delenv("TOMO_DATA", raising=False)
    config.write_text(config.read_text().replace("file: paths.csv", f"dataset: {NAME}"))
    Thread(target=site.serve_forever, args=[0.01]).start()
    yield site
    site.shutdown()
    site.server_close()


def test_a_file_is_fetched_once_and_its_authors_are_credited(config, server, cache_folder):
    for _ in range(2):
        outcome = cli("run", config)
        assert outcome.exit_code == 0 and "Data: Us." in outcome.stdout
    assert server.asked == ["/owner/repo/0abc/paths.csv"]
    copy = Path(cli("fetch", "surface/ours").stdout.strip())
    assert copy.is_relative_to(cache_folder)
    copy.write_text("damaged")
    assert tomo.check(config)["rows"]["used"] == 300
    assert len(server.asked) == 2


def test_a_copy_under_tomo_data_is_used_instead(config, server, monkeypatch):
    Path("mine", NAME).parent.mkdir(parents=True)
    Path("paths.csv").rename(Path("mine", NAME))
    monkeypatch.setenv("TOMO_DATA", "mine")
    assert tomo.check(config)["credits"] == ["Us."]
    assert not server.asked


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda site: {"body": site.body.replace(b"1", b"2")}, "checksum is wrong"),
        (lambda site: {"body": site.body[:1000]}, "the transfer broke off"),
        (lambda site: {"status": 404}, "the server answered 404"),
    ],
)
def test_a_failed_download_leaves_nothing(config, server, fault, cause, cache_folder):
    vars(server).update(fault(server))
    message = refusal("run", config)
    assert "job.yaml, line 3" in message and cause in message and "TOMO_DATA" in message
    assert not [path for path in cache_folder.rglob("*") if path.is_file()]


def test_no_server_and_no_such_name(config, server, monkeypatch):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        monkeypatch.setenv("TOMO_MIRROR", f"http://127.0.0.1:{unanswered.getsockname()[1]}")
        assert "cannot be reached" in refusal("run", config)
    assert f"did you mean '{NAME}'" in refusal(
        "run", config, "--set", "data.dataset=surface/ours/path"
    )


def test_a_run_with_a_report_opens_no_connection(config, monkeypatch):
    for name in ("connect", "connect_ex"):
        monkeypatch.setattr(socket.socket, name, lambda *_: pytest.fail("a connection was opened"))
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("a host was looked up"))
    assert (tomo.run(config, overrides=["output.report=true"]).directory / "report.html").exists()


@pytest.mark.parametrize(
    "path", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda path: path.stem
)
def test_every_example_can_fetch_its_files(path):
    data = YAML(typ="safe").load(path)["data"]
    sets = data if isinstance(data, list) else [data]
    names = {
        each[key] for each in sets for key in ("dataset", "stations", "periods") if key in each
    }
    assert names and all(map(catalogue.matching, names - {"demo"}))


def test_the_catalogue_has_the_published_addresses_and_checksums(published):
    with published("ORIGINS.tsv").open() as stream:
        origins = {name: rest for name, *rest in csv.reader(stream, delimiter="\t")}
    for each in catalogue.catalogue():
        repository, path, commit, checksum = origins[each.name]
        assert (each.address, each.sha256) == (f"{repository}/{commit}/{path}", checksum)
    assert len(catalogue.matching("body/ritsema/database.S.0")) == 3
