"""`twosided experiment`: gathers the commands that run a live experiment."""

import typer

from twosided.commands.experiment import changes
from twosided.commands.experiment.exchange import ask, reward, tell, weights
from twosided.commands.experiment.results import export, ranking, report, status
from twosided.commands.experiment.start import new
from twosided.commands.experiment.traffic import publish, serve

app = typer.Typer(help="Run an experiment on real traffic.", no_args_is_help=True)
for _command in (new, ask, weights, tell):
    app.command(rich_help_panel="Run")(_command)
# A negative reward looks like an option, so these commands must let unknown options through.
_TAKES_REWARD = {"ignore_unknown_options": True}
app.command(rich_help_panel="Run", context_settings=_TAKES_REWARD)(reward)
for _command in (serve, publish):
    app.command(rich_help_panel="Serve")(_command)
for _command in (status, ranking, report, export):
    app.command(rich_help_panel="Look")(_command)
for _command in (changes.add, changes.retire, changes.sync, changes.forbid, changes.allow):
    app.command(rich_help_panel="Change")(_command)
for _command in (changes.assign, changes.cancel, changes.extend):
    app.command(rich_help_panel="Change")(_command)
app.command(rich_help_panel="Change", context_settings=_TAKES_REWARD)(changes.correct)
