import subprocess
import sys

_WATCHED = """
import socket, sys

def watch(event, arguments):
    # liblsl opens its sockets where Python cannot see them, so it must not even be loaded.
    if event == "import" and arguments[0] == "pylsl":
        print("NETWORK pylsl", flush=True)
        raise ImportError
    if event in ("socket.__new__", "socket.getaddrinfo", "socket.gethostbyname"):
        if event != "socket.__new__" or arguments[1] in (socket.AF_INET, socket.AF_INET6):
            print("NETWORK", event, flush=True)

sys.addaudithook(watch)
from pulsebench.app.cli.main import main
for command in sys.argv[1:]:
    assert main(command.split()) == 0
print("watched to the end", flush=True)
socket.socket().close()
main(["devices", "--lsl"])
"""


def test_nothing_uses_the_network_unasked(tmp_path):
    record = "record --recorder simulator?seed={0} --subject S{0} --out study/{0}.pulse"
    commands = [
        "demo --seconds 0.1",
        "devices --seconds 0",
        "devices --options",
        *(f"{record.format(seed)} --seconds 140 --speed 999" for seed in range(3)),
        "export study --format edf --out edf",
        "evaluate study --model default --out report --jobs 1",
    ]
    done = subprocess.run(
        [sys.executable, "-c", _WATCHED, *commands], cwd=tmp_path, capture_output=True, text=True
    )
    during, _, after = done.stdout.partition("watched to the end")
    assert "NETWORK" not in during
    assert "NETWORK socket" in after, done.stderr  # The watch itself works.
    assert "NETWORK pylsl" in after
