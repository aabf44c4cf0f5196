"""``pulsebench record``."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from pulsebench.app.cli.flags import add_channel_flags, add_model_flag, read_options
from pulsebench.app.cli.main import Commands
from pulsebench.app.cli.numbers import positive


def register(commands: Commands) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "record",
        help="record a session without the window",
        description="While it runs, type a reading (120/80), 'measure', 'abort', 'stop' or an "
        "event's label, and press Enter. Ctrl+C stops too. 'correct 120/80' and 'withdraw' change "
        "the newest reading; 'correct #2 120/80' and 'withdraw #2' an earlier one. After a cuff "
        "alarm, 'clear' ends the hold. 'step next', 'step pause', 'step resume', 'step repeat' and "
        "'step extend' steer a protocol.",
    )
    parser.add_argument(
        "--recorder",
        required=True,
        action="append",
        metavar="SPEC",
        help="simulator, replay:FILE, lsl:NAME or DRIVER:ADDRESS; repeat it for more recorders, "
        "of which the first sets the time and feeds the live estimate",
    )
    parser.add_argument("--markers", default="", metavar="SPEC", help="lsl:NAME, a marker stream")
    parser.add_argument("--cuff", default="", metavar="SPEC", help="DRIVER:ADDRESS, or none")
    parser.add_argument("--subject", required=True, metavar="ID", help="a code, never a name")
    parser.add_argument("--out", required=True, type=Path, metavar="SESSION")
    parser.add_argument("--seconds", type=positive, metavar="N", help="of signal time")
    parser.add_argument(
        "--speed", type=positive, default=1.0, metavar="X", help="hurry a replay or the simulator"
    )
    add_model_flag(parser)
    parser.add_argument("--protocol", metavar="NAME_OR_FILE", help="run it, and stop at its end")
    for device in ("cuff", "ppg"):
        parser.add_argument(f"--{device}-arm", choices=("left", "right"), default="")
    add_channel_flags(parser)
    parser.set_defaults(run=_run)


def _run(arguments: Namespace) -> None:
    from pulsebench.acquisition.records import Subject
    from pulsebench.acquisition.session.database import refuse_existing
    from pulsebench.app.analysis.catalog import resolve_model
    from pulsebench.app.cli.console import attend
    from pulsebench.app.workflows.live.monitor import Monitor
    from pulsebench.app.workflows.live.protocols import resolve_protocol
    from pulsebench.app.workflows.live.rig import Rig

    refuse_existing(arguments.out)
    subject = Subject(
        arguments.subject.strip(), cuff_arm=arguments.cuff_arm, ppg_arm=arguments.ppg_arm
    )
    protocol = resolve_protocol(arguments.protocol) if arguments.protocol else None
    until_end = bool(protocol and not arguments.seconds)
    first, *further = arguments.recorder
    rig = Rig(first, arguments.cuff, tuple(further), arguments.markers)
    monitor = Monitor(rig, resolve_model(arguments.model), arguments.speed, read_options(arguments))
    begin = partial(monitor.record, arguments.out, subject, protocol, arguments.seconds)
    attend(monitor, partial(begin, ends_with_protocol=until_end))
