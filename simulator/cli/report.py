from simulator.cli import options
from simulator.cli.shell import Answer


def report(folder: options.Folder, as_json: options.Json = False) -> Answer:
    """Write DIR/report.html: one page that works offline."""
    from simulator.views.report import report as write_report

    path = write_report(options.open_folder(folder), folder / "report.html")
    return Answer(lambda: [str(path)], lambda: {"file": str(path)})
