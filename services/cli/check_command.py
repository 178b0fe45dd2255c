"""`check`."""

from services.cli import output
from services.cli.options import Folder, Json, Logs
from services.cli.reading_options import Reading

SHOWN_REJECTS = 20


def check(*, folder: Folder, logs: Logs, reading: Reading, as_json: Json = False) -> None:
    """Show how call logs are read: columns, rejected rows and gaps."""
    from services.cli.inputs import Inputs

    inputs = Inputs.load(folder, logs, reading)
    log = inputs.log
    if as_json:
        return output.print_json(
            {
                "calls": len(log.calls),
                **inputs.facts(),
                "hours": len(inputs.span.observed),
                "columns": log.columns,
                "reported": inputs.reported,
                "reject_reasons": inputs.reasons,
                "first_rejects": log.rejects.head(SHOWN_REJECTS).to_dicts(),
            }
        )
    output.say(f"{inputs.headline()}, in {output.count(len(inputs.span.observed), 'observed hour')}.")
    for file, columns in log.columns.items():
        output.say(f"{file}: " + ", ".join(f'{field} is "{name}"' for field, name in columns.items()) + ".")
    if reported := inputs.reported:
        output.say(
            f"Reported response, over {output.count(int(reported['calls']), 'call')}: "
            f"mean {reported['mean_response_minutes']:.1f} minutes, "
            f"90th percentile {reported['p90_response_minutes']:.1f}."
        )
    output.say(*inputs.caveats())
    if len(log.rejects):
        output.say("The first rejected rows:")
        output.say(
            *(f"  {file}, line {line}: {why}" for file, line, why in log.rejects.head(output.LISTED).iter_rows())
        )
    return None
